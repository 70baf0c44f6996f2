"""cepmd: the five commands, and the helpers."""

import click

from . import feat, learn, lm, mask, mix, prep, recog, score, show, train
from .base import show_version


@click.group(context_settings={"max_content_width": 110})
@click.option("-V", "--version", is_flag=True, expose_value=False, callback=show_version, help="Print the version.")
def main() -> None:
    """Recognise speech in noise with HMMs trained on clean speech.

    feat, mask, train, recog and score are also installed as mdfeat, mdmask, mdtrain, mdrecog and mdscore.

    \b
    Example:
      cepmd prep folders recordings data
      cepmd train -S data/train.scp -I data/train.txt -M model
      cepmd recog --model model -S data/test.scp | cepmd score -I data/test.txt -
    """


for module in (feat, mask, train, recog, score, prep, lm):
    main.add_command(module.command)
for command in (*mix.COMMANDS, *learn.COMMANDS, *show.COMMANDS):
    main.add_command(command)

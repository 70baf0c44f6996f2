"""mdtrain."""

from __future__ import annotations

from functools import partial
from typing import Any

import click

from cepmd.batch import Transforms
from cepmd.options import Choices
from cepmd.training import SHAPE, UPDATING, TrainOptions

from . import options
from .base import EVERYDAY, Command, FolderAndExtension, is_given
from .console import CONSOLE
from .options import ROOM, ROOM_HELP, USUAL_MASK, input_transforms

REFUSED = {"-l": "a limit on each speaker's files", "-z": "one file of all transforms", "-E": "parent transforms"}
REFUSED |= {"-p": "accumulator files: use -j or --scheduler", "-G": "other label formats"}
_HEREST = "Re-estimating models, as HERest does"


@click.command("train", cls=Command, refused=REFUSED)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[HMMLIST] [FILE...]")
@options.batch
@options.labels
@click.option("-M", "--out", type=options.FOLDER, help="Where to write the models.  [default with -H: in place]")
@click.option("-B", "--binary", is_flag=True, help="Write binary model files.")
@click.option("-s", "--stats", type=options.PATH, help="Write each state's occupancy, as HERest does.")
@click.option("--from", "start", type=options.FOLDER, help="Adapt this model to the recordings' speaker or microphone.")
@click.option(
    "--dict",
    "dictionary",
    type=options.PATH,
    multiple=True,
    help="Pronunciations, for models of phones; later ones win.",
)
@click.option("--language", help="Models of phones, with pronunciations as in this language: de, fr, pt-BR...")
@click.option("--normalise", is_flag=True, help="Fold the transcripts' case, and drop the punctuation round words.")
@click.option("--encoder", type=options.PATH, metavar="NAME|DIR", help="Train on this network: openai/whisper-tiny.")
@click.option("--triphones", is_flag=True, help="With --dict: triphones, tied by decision trees.")
@click.option("--cross-word", is_flag=True, help="With --triphones: contexts reach into the next word.")
@click.option("--questions", type=options.PATH, help="The trees' QS lines.  [default: from clustering the phones]")
@click.option("--silence/--no-silence", default=None, help="Model the silence round and between words.  [default: on]")
@click.option("--noise", type=options.PATH, multiple=True, help="Also train on noisy copies: auto, or a recording.")
@click.option("--room", type=options.PATH, multiple=True, metavar=ROOM, help=f"Also train in a room: {ROOM_HELP}")
@options.of_methods({EVERYDAY: SHAPE, _HEREST: UPDATING})
@options.under(
    _HEREST,
    options.model_files,
    click.option("-o", "--out-ext", help="A new extension for the model files."),
    click.option("-r", "--retrain", is_flag=True, help="Single-pass retraining, from pairs of files."),
)
@options.under(
    "HTK's transforms",
    input_transforms("-a", "Align"),
    click.option(
        "-K", "--transform-out", type=FolderAndExtension(), metavar="DIR [EXT]", help="With -u a: where to write them."
    ),
)
@options.beam
@options.configuration
@click.option("-c", "--mixture-beam", hidden=True, expose_value=False)
def command(
    files: tuple[str, ...],
    silence: bool | None,
    choices: Choices,
    model_files: options.ModelFiles,
    transforms: Transforms,
    transform_out: tuple[str, str | None] | None,
    labels: options.Labels,
    configuration: options.Configuration,
    batch: options.Batch,
    **values: Any,
) -> None:
    """Train HMMs from recordings and their transcripts.

    Without -H, it makes a finished model directory from nothing, or --from another. With -H and a model list, it is
    HERest: the labels name models, or words with --dict, and --mixtures splits first as HHEd's MU does.

    \b
    Examples:
      mdtrain -S data/train.scp -I data/train.txt -M model
      mdtrain --from model -S data/train.scp -I data/train.txt -M mine
      mdtrain -C model/config -S data/train.scp -I data/train.txt -M next \\
        --dict model/dict -H model/hmms.mmf model/hmmlist
    """
    from cepmd.training.train import listed_examples, train

    if is_given("print_config") and not values["start"]:
        configuration.load()  # That prints the keys and stops, so no other option is needed.
    values |= {"mmf": model_files.mmfs, "hmm_dir": model_files.hmm_folder, "hmm_ext": model_files.hmm_extension}
    if model_files.given and files:
        values["hmmlist"], files = files[0], files[1:]
    values |= {"transforms": transforms.folders, "transform_ext": transforms.extension}
    values["use_transforms"] = transforms.use_transforms
    if transforms.speaker_mask != USUAL_MASK:
        values["speaker_mask"] = transforms.speaker_mask
    if transform_out:
        values["transform_out"], values["transform_out_ext"] = transform_out
    given = {name: value for name, value in values.items() if value or name == "encoder"}
    chosen = TrainOptions.of(given | choices.given | {"silence": silence})

    read_examples = partial(listed_examples, files, labels.load(model_files.given), batch, chosen.retrain)
    if advice := train(read_examples, chosen, configuration, batch):
        CONSOLE.say(f"{CONSOLE.program}: {advice}")

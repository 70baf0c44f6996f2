"""python -m cepmd.training.neural.confidence: makes the weights of a word's confidence that come with cepmd."""

from __future__ import annotations

import click

from cepmd.acoustic.neural.confidence import SHIPPED, VERSION
from cepmd.acoustic.neural.model import NeuralModel
from cepmd.augment.pool import Pool, noise_alone
from cepmd.batch.batch import Batch
from cepmd.errors import CepmdError
from cepmd.io import npz
from cepmd.io.atomic import write_file
from cepmd.io.transcripts import Transcripts
from cepmd.pipeline import load_model
from cepmd.training.corpus import examples_of
from cepmd.training.neural.confidence.fit import fit, words_of
from cepmd.training.neural.confidence.near_misses import NearMisses
from cepmd.training.neural.hybrid.alignments import align
from cepmd.values.config import DEFAULT


@click.command()
@click.argument("model")
@click.argument("corpus")
@click.option("--noise", multiple=True, required=True, help="A folder of noises, with no speech.")
@click.option("--sentences", type=click.IntRange(10), default=8000, show_default=True, help="Each is searched 7 ways.")
@click.option("-o", "--out", default=str(SHIPPED), help="The file to write.  [default: the package's own]")
def main(model: str, corpus: str, noise: tuple[str, ...], sentences: int, out: str) -> None:
    """Learn from the neural MODEL's results on a transcribed CORPUS that it was not trained on."""
    try:
        loaded = load_model(model, lambda own: own)
        if not isinstance(loaded, NeuralModel):
            raise CepmdError(model, "it is not a neural model", "give en, or a folder from cepmd hybrid")
        speech = align(loaded, examples_of(Batch((corpus,)).listed([]), Transcripts([corpus]), DEFAULT))
        near_misses = NearMisses(loaded, speech, Pool.read(noise, noise_alone, click.echo), seed=0)
        weights = fit(words_of(near_misses.trials(sentences)), steps=sentences // 2, seed=0)
        write_file(out, npz.format_arrays(VERSION, weights._asdict()))
    except CepmdError as error:
        raise click.ClickException(str(error)) from None
    click.echo(out)


if __name__ == "__main__":
    main()

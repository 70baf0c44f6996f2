"""python -m cepmd.training.encoder: makes the general directions that come with cepmd."""

from __future__ import annotations

from pathlib import Path

import click

from cepmd.batch.workers import Workers
from cepmd.errors import CepmdError
from cepmd.frontend.encoder.weights import identify
from cepmd.io.atomic import write_file
from cepmd.io.entries import Entry
from cepmd.training.encoder.projection import Varier, learn_directions, pieces_of, shipping, sound_of
from cepmd.values.config import DEFAULT

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


def _recordings(folder: Path) -> list[Entry]:
    paths = sorted(str(path) for path in folder.rglob("*") if path.suffix.lower() in (".wav", ".flac", ".ogg"))
    if not paths:
        raise CepmdError(folder, "it has no WAV, FLAC or Ogg files", "give a folder of recordings")
    return [Entry(path, path, path) for path in paths]


@click.command()
@click.argument("encoder")
@click.option("--speech", type=_FOLDER, multiple=True, required=True, help="Each folder gives an equal share.")
@click.option("--noise", type=_FOLDER, multiple=True, help="A folder of noises, with no speech.")
@click.option("--pieces", type=click.IntRange(10), default=1500, show_default=True, help="Of 0.3 to 3 s.")
@click.option("-j", "--jobs", type=click.IntRange(1), help="Processes.  [default: one a core]")
def main(encoder: str, speech: tuple[Path, ...], noise: tuple[Path, ...], pieces: int, jobs: int | None) -> None:
    """Learn ENCODER's general directions, and write them into the package, where mdtrain --encoder finds them."""
    try:
        source, share = identify(encoder), pieces // len(speech)
        cut = [piece for folder in speech for piece in pieces_of(_recordings(folder), DEFAULT, share, 0)]
        sounds = (sound_of(entry, DEFAULT) for folder in noise for entry in _recordings(folder))
        noises = [samples[samples != 0] for samples in sounds if samples is not None]  # Clips are padded with zeros.
        path, content = shipping(learn_directions(source, Varier(cut, noises), Workers(jobs), 0))
        write_file(path, content)
    except CepmdError as error:
        raise click.ClickException(str(error)) from None
    click.echo(path)


if __name__ == "__main__":
    main()

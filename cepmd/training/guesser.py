"""python -m cepmd.training.guesser: measures the guessing of pronunciations, and makes the English model."""

from __future__ import annotations

import tempfile
import zlib
from pathlib import Path

import click

from cepmd.errors import CepmdError
from cepmd.io.atomic import write_file
from cepmd.io.dictionary import Phones, read_dictionary
from cepmd.lm.english import GUESSER, CmuDict
from cepmd.lm.g2p import Guesser
from cepmd.lm.open_dictionary import entries_of
from cepmd.scoring.alignment import HRESULTS_NIST, count

SHIPPED_NGRAMS = 200_000
HELD_OUT = 25  # One word in so many.


def _learn(entries: list[tuple[str, Phones]], most_ngrams: int | None) -> Guesser:
    if not (guesser := Guesser.learn(entries, most_ngrams)):
        raise CepmdError(None, "nothing can be learnt from these words", "give a dictionary that spells them in phones")
    return guesser


def _as_stored(guesser: Guesser) -> Guesser:
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(guesser.as_bytes())
        return Guesser.read(file.name)


def measure(entries: list[tuple[str, Phones]], most_ngrams: int | None) -> str:
    """The error rates on held-out words, as a line. A guess is held against its word's nearest pronunciation."""
    held: dict[str, list[Phones]] = {}
    for word, phones in entries:
        if zlib.crc32(word.encode(errors="replace")) % HELD_OUT == 0:
            held.setdefault(word, []).append(phones)
    guesser = _as_stored(_learn([entry for entry in entries if entry[0] not in held], most_ngrams))
    wrong = missed = errors = length = 0
    for word, right in held.items():
        guesses = guesser(word) or [()]
        nearest = min((count(phones, guesses[0], HRESULTS_NIST) for phones in right), key=lambda c: c.errors)
        if nearest.errors:
            wrong += 1
        if set(guesses).isdisjoint(right):
            missed += 1
        errors += nearest.errors
        length += nearest.words
    words = max(len(held), 1)
    return (
        f"{len(held)} held-out words: {wrong / words:.1%} have a wrong first guess and {missed / words:.1%} no right"
        f" one; {errors / max(length, 1):.1%} of the phones are wrong"
    )


@click.command()
@click.argument("dictionary", required=False)
@click.option("--ship", is_flag=True, help="Learn from all of CMUdict, and write the model into the package.")
def main(dictionary: str | None, ship: bool) -> None:
    """Learn from most of DICTIONARY, or of CMUdict, and print the error rates on the rest."""
    try:
        if ship:
            write_file(GUESSER, _learn(entries_of(CmuDict()), SHIPPED_NGRAMS).as_bytes())
        elif dictionary:
            click.echo(measure(entries_of(read_dictionary(dictionary)), None))
        else:
            click.echo(measure(entries_of(CmuDict()), SHIPPED_NGRAMS))
    except CepmdError as error:
        raise click.ClickException(str(error)) from None


if __name__ == "__main__":
    main()

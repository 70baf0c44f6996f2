"""The digits of TI46: `ti20/{train,test}/<speaker>/<prompt><speaker><session><token>.sph` or `.wav`, in any case."""

from __future__ import annotations

import re
from pathlib import Path

from cepmd.augment.levels import word_by_energy
from cepmd.augment.sources import read_audio
from cepmd.batch.attempts import attempt_each
from cepmd.corpus.sets import DIGITS, Prepared, write_set
from cepmd.errors import CepmdError
from cepmd.io.corpus_folder import files_under

# Session e is for training, and 1 to 8 are for testing.
_NAME = re.compile(r"0\d(?P<sex>[mf])\ds(?P<session>[e\d])t\d\.(sph|wav)")


def prepare(source: Path, out: Path, speakers: str) -> dict[str, int]:
    """`speakers` is `male`, `female` or `all`. The corpus has no word times, so they come from the energy."""
    sets: dict[str, dict[str, Path]] = {"train": {}, "test": {}}
    for path in files_under(source):
        if (match := _NAME.fullmatch(path.name.lower())) and (speakers == "all" or match["sex"] == speakers[0]):
            sets["train" if match["session"] == "e" else "test"].setdefault(path.stem.lower(), path)
    if not all(sets.values()):
        cause = "it lacks training or test digits, named like 00m1set0.sph and 00m1s1t0.sph"
        raise CepmdError(source, cause, "give the folder that holds ti20")

    def timed(path: Path) -> Prepared:
        return Prepared(path.stem.lower(), path, (word_by_energy(read_audio(path), DIGITS[int(path.name[1])]),))

    sizes = {}
    for name, paths in sets.items():
        utterances = list(filter(None, attempt_each(timed, paths.values())))
        write_set(out, name, utterances)
        sizes[name] = len(utterances)
    return sizes

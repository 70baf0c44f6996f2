"""What `cepmd prep` leaves for each set of a corpus: a list, transcripts, and word times where they are known."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from cepmd.augment.sources import generator
from cepmd.errors import CepmdError
from cepmd.io import guard
from cepmd.io.atomic import write_files
from cepmd.io.entries import Entry, check_unique, file_name
from cepmd.io.htk import labels
from cepmd.io.htk.labels import Label, Transcript
from cepmd.io.lists import format_list


@dataclass(frozen=True)
class Prepared:
    """One utterance of a set."""

    id: str
    path: Path
    labels: tuple[Label, ...]
    speaker: str = ""

    @property
    def entry(self) -> Entry:
        return Entry(self.id, str(self.path), str(self.path.absolute()))


Sets = Mapping[str, Sequence[Prepared]]  # by name


def write_sets(out: Path, sets: Sets, lists: Sets | None = None) -> dict[str, int]:
    """Writes each set's `NAME.scp`, `NAME.txt` and `NAME.mlf`, and `NAME.utt2spk` if the speakers are known.

    Each of `lists` has no transcripts, and gets `NAME.scp` alone. Returns the sizes of all.
    """
    both = {**sets, **(lists or {})}
    files = {out / f"{name}.scp": format_list(one.entry for one in utterances) for name, utterances in both.items()}
    for name, utterances in sets.items():
        check_unique([one.entry for one in utterances])
        timed = [Transcript(one.id, f"*/{file_name(one.id)}.lab", (one.labels,)) for one in utterances]
        files[out / f"{name}.txt"] = "".join(labels.format_text(one.id, one.words()) for one in timed)
        files[out / f"{name}.mlf"] = labels.format_mlf(timed)
        if utterances and all(one.speaker for one in utterances):
            files[out / f"{name}.utt2spk"] = "".join(f"{one.id} {one.speaker}\n" for one in utterances)
    guard.check_outputs(files)
    write_files(files)
    return {name: len(utterances) for name, utterances in both.items()}


def split_speakers(source: Path, speakers: Collection[str], shares: Mapping[str, float], seed: int) -> dict[str, str]:
    """The set of each speaker who is held out. A share above 0 gets at least one speaker, and so does training."""
    wanted = [name for name, share in shares.items() if share]
    if len(speakers) <= len(wanted):
        cause = f"{len(wanted) + 1} sets cannot be made from the speakers found ({', '.join(sorted(speakers))})"
        raise CepmdError(source, cause, "add speakers, or check that the names of the files tell them apart")
    ordered = sorted(speakers)
    left = [ordered[place] for place in generator(seed, "speakers").permutation(len(ordered))]
    held: dict[str, str] = {}
    for place, name in enumerate(wanted):
        count = min(max(round(shares[name] * len(ordered)), 1), len(left) - len(wanted) + place)
        held |= dict.fromkeys(left[:count], name)
        left = left[count:]
    return held

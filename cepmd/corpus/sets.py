"""What `cepmd prep` leaves for each set of a corpus: a list, transcripts, and word times where they are known."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from cepmd.augment.sources import generator
from cepmd.errors import CepmdError
from cepmd.io import guard
from cepmd.io.atomic import write_file, write_files
from cepmd.io.entries import Entry, check_unique, file_name
from cepmd.io.htk import labels
from cepmd.io.htk.labels import Label, Transcript
from cepmd.io.lists import format_list

DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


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


def write_set(out: Path, name: str, utterances: Sequence[Prepared]) -> None:
    """Writes `NAME.scp`, `NAME.txt` and `NAME.mlf`, and `NAME.utt2spk` if the speakers are known."""
    entries = [utterance.entry for utterance in utterances]
    check_unique(entries)
    timed = [Transcript(u.id, f"*/{file_name(u.id)}.lab", (u.labels,)) for u in utterances]
    plain = "".join(labels.format_text(transcript.id, transcript.words()) for transcript in timed)
    contents = {"scp": format_list(entries), "txt": plain, "mlf": labels.format_mlf(timed)}
    if utterances and all(utterance.speaker for utterance in utterances):
        contents["utt2spk"] = "".join(f"{utterance.id} {utterance.speaker}\n" for utterance in utterances)
    files = {out / f"{name}.{extension}": content for extension, content in contents.items()}
    guard.check_outputs(files)
    write_files(files)


def write_list(out: Path, name: str, utterances: Sequence[Prepared]) -> None:
    """Writes `NAME.scp` alone, for recordings that have no transcript."""
    guard.check_outputs([out / f"{name}.scp"])
    write_file(out / f"{name}.scp", format_list(utterance.entry for utterance in utterances))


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

"""NIST's STM: `recording channel speaker start end [<labels>] words`, a segment a line."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from cepmd.errors import CepmdError, Place
from cepmd.io import text
from cepmd.io.entries import Entry, channel_number, clean_id, keyed
from cepmd.io.extensions import recording_finder
from cepmd.io.htk.labels import Placement, Transcript
from cepmd.io.nist.alternatives import transcript_of

_IGNORED = "IGNORE_TIME_SEGMENT_IN_SCORING"
_FOLDERS = ("", "../sph", "../wav", "../audio")  # as in TED-LIUM


def _segments(content: str, path: Place) -> Iterator[tuple[int, Placement, list[str]]]:
    for number, line in text.numbered(text.composed(content)):
        if line.startswith(";;"):
            continue
        columns = line.split()
        start, end = map(text.as_number, [*columns[3:5], "", ""][:2])
        if start is None or end is None or not 0 <= start <= end < 1e9:
            raise text.unexpected(f"{path}:{number}", "an STM's recording, channel, speaker, start and later end", line)
        words = columns[5:]
        if words and words[0].startswith("<") and words[0].endswith(">"):
            del words[0]
        ignored = _IGNORED in map(str.upper, words)
        recording, channel, speaker = columns[:3]
        yield number, Placement(clean_id(recording), channel, speaker, start, end, ignored), [] if ignored else words


def parse_stm(content: str, path: Place) -> list[Transcript]:
    """A recording's only segment has its name as id; others add channel and times."""
    rows = list(_segments(content, path))
    counts = Counter(segment.recording for _, segment, _ in rows)
    taken: Counter[str] = Counter()
    found = []
    for number, segment, words in rows:
        name = segment.recording
        if counts[name] > 1:
            name = f"{name}-{segment.channel}_{round(100 * segment.start):06d}-{round(100 * segment.end):06d}"
        taken[name] += 1
        if taken[name] > 1:  # Two people may speak at once.
            name += f"-{taken[name]}"
        found.append(transcript_of(name, words, f"{path}:{number}")._replace(segment=segment))
    return found


def entries_of(content: str, path: Place) -> list[Entry]:
    """The segments as utterances. An STM names no files, so each recording is looked for beside it."""
    rows = [(item.id, item.segment) for item in parse_stm(content, path) if item.segment]
    sides = Counter(recording for recording, _ in {(segment.recording, segment.channel) for _, segment in rows})
    find_recording = recording_finder(path, _FOLDERS)
    entries = []
    for name, (recording, side, _, start, end, ignored) in rows:
        if ignored:
            continue
        if (file := find_recording(recording)) is None:
            cause = f"this is an STM, and its recording '{recording}' is not beside it"
            raise CepmdError(path, cause, f"put {recording}.wav there, or list the recordings and give the STM with -I")
        channel = channel_number(side) or 0
        if channel == 1 and sides[recording] == 1 and side.upper() != "A":  # 1 is also written for a mix.
            channel = 0
        entry = Entry("", "", file, seconds=(start, end), channel=channel, recording=(recording, side))
        entries.append(keyed(name, entry))
    return entries

"""What each column of a manifest holds: by its heading, or with no headings by its cells."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cepmd.io.extensions import has_usual_extension

# For each role, the likeliest heading first, without case, spaces or punctuation.
_TIMES = {
    "start": "offset start begin beg onset from tmin xmin",
    "end": "end to tmax xmax stop",
    "duration": "duration dur length",
}
_HEADINGS = _TIMES | {
    "path": "audiofilepath audiopath audiofile wavfilename wavpath wavfile filepath path filename file wav audio",
    "text": "text sentence transcript transcription normalizedtext normalisedtext words wrd word label"
    " textfilepath textpath textfile transcriptpath transcriptfile transcriptionpath txtpath txt",
    "id": "id uttid utteranceid utt key",
    "channel": "channel chan ch channelid channelindex channelnumber channelselector side",
}
_TIME = (
    rf"(?:segment|seg|utterance|utt|audio|clip|time|t)?({'|'.join(' '.join(_TIMES.values()).split())})(?:time|at)?"
    r"(?:in)?(?:(?P<s>s|secs?|seconds?|ssmsec|hhmmssms)|(?P<ms>ms|msec|millis|milliseconds)|(?P<samples>samples?))?"
)
# These describe a recording or its speaker. Whatever they hold, the same audio is to be read and the same words.
_NO_BEARING = (
    r"(speaker|spk|client|reader|chapter|book|session|sentence|recording|user)(id|name|domain)?|gender|sex|age|accents?"
    r"|variant|dialect|locale|lang|language|(up|down)votes|segment|(wav|file|audio)*(size|bytes)|(sampl(e|ing))?rate|sr"
    r"|(num|n)(samples|frames|channels|words)|channels|notes?|comments?|date|licen[cs]e|source|dataset|corpus|index"
    r"|(original|raw|normali[sz]ed)text|textnormali[sz]ed|emotion|version|score|confidence|words|phones|states"
    r"|alternatives|intent|slots|unnamed\d*|id|uttid|utteranceid|utt|key"
)

Cells = Sequence[str]


class Heading(NamedTuple):
    """A plain name, with the unit of a time if it gives one: `Begin time (ms)` is `begin` and `ms`."""

    name: str
    unit: str | None = None

    @classmethod
    def of(cls, written: str) -> Heading:
        plain = "".join(filter(str.isalnum, written.lower()))
        return cls(time[1], time.lastgroup) if (time := re.fullmatch(_TIME, plain)) else cls(plain)


def columns_of(headings: Iterable[str]) -> dict[str, str]:
    """The heading that serves each role. Beside an onset, an offset is the end."""
    names = {Heading.of(heading).name: heading for heading in reversed(list(headings))}
    if "onset" in names and "offset" in names:
        names.setdefault("end", names.pop("offset"))
    return {role: names[name] for role, own in _HEADINGS.items() for name in reversed(own.split()) if name in names}


def may_bear(heading: str) -> bool:
    """Whether a column that is not used could have been meant to change the result."""
    return not re.fullmatch(_NO_BEARING, Heading.of(heading).name)


def is_heading_row(cells: Cells) -> bool:
    """Whether these cells can only be headings."""
    roles = columns_of(cells).keys()
    return {"id", "text"} <= roles or ("path" in roles and len(roles) > 1)


def heading_row(rows: Sequence[Cells]) -> int | None:
    """The place of the headings, which come before any row with a recording."""
    for place, cells in enumerate(rows):
        if any(map(has_usual_extension, cells)) and sum(map(bool, cells)) > 1:
            break
        if len(cells) > 1 and (is_heading_row(cells) or (place == 0 and "path" in columns_of(cells))):
            return place
    return None


def path_column(rows: Sequence[Cells]) -> int | None:
    """The first column that has a recording, with something beside it, in most of the rows under any title."""
    for place, cells in enumerate(rows[:11]):
        for column, cell in enumerate(cells):
            if len(cells) > 1 and has_usual_extension(cell):
                paths = sum(len(own) > max(column, 1) and has_usual_extension(own[column]) for own in rows[place:])
                return column if 2 * paths >= len(rows) - place else None
    return None


def text_columns(rows: Sequence[Cells], others: Iterable[int]) -> list[int]:
    """The columns among `others` that may hold the text: those with spaces, or else those that are not numbers."""
    contents = {place: "".join(cells[place] for cells in rows if place < len(cells)) for place in others}
    worded = [place for place, content in contents.items() if re.search(r"[^\d\s.,:+-]", content)]
    spaced = [place for place in worded if " " in contents[place]]
    return spaced or worded or [place for place, content in contents.items() if content] or list(contents)[:1]

"""What each column of a manifest holds, by its heading."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

# The likeliest first, without case, spaces or punctuation.
_HEADINGS = {
    "path": "audiofilepath audiopath audiofile wavfilename wavpath wavfile filepath path filename file wav audio",
    "text": "text sentence transcript transcription normalizedtext normalisedtext words wrd word label"
    " textfilepath textpath textfile transcriptpath transcriptfile transcriptionpath txtpath txt",
    "id": "id uttid utteranceid utt key",
    "channel": "channel chan ch channelid channelindex channelnumber channelselector side",
}
_ROLES = {name: (role, rank) for role, names in _HEADINGS.items() for rank, name in enumerate(names.split())}
_TIMES = {
    **dict.fromkeys(["start", "begin", "beg", "onset", "from", "tmin", "xmin"], "start"),
    **dict.fromkeys(["end", "to", "tmax", "xmax"], "end"),
    **dict.fromkeys(["duration", "dur", "length"], "duration"),
    "offset": "offset",
    "stop": "stop",
}
_UNITS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "ssmsec", "hhmmssms"], "s"),
    **dict.fromkeys(["ms", "msec", "millis", "milliseconds"], "ms"),
    **dict.fromkeys(["sample", "samples"], "samples"),
}
_TIME = rf"(?:segment|seg|utterance|utt|audio|clip|time|t)?({'|'.join(_TIMES)})(?:time|at)?(?:in)?({'|'.join(_UNITS)})?"
# These describe a recording or its speaker. Whatever they hold, the same audio is to be read and the same words.
_NO_BEARING = (
    r"(speaker|spk|client|reader|chapter|book|session|sentence|recording|user)(id|name|domain)?|gender|sex|age|accents?"
    r"|variant|dialect|locale|lang|language|(up|down)votes|segment|(wav|file|audio)*(size|bytes)|(sampl(e|ing))?rate|sr"
    r"|(num|n)(samples|frames|channels|words)|channels|notes?|comments?|date|licen[cs]e|source|dataset|corpus|index"
    r"|(original|raw|normali[sz]ed)text|textnormali[sz]ed|emotion|version|score|confidence|words|phones|states"
    r"|alternatives|intent|slots|unnamed\d*"
)


class Columns(NamedTuple):
    """The place of each role, and the unit of those times whose headings give one."""

    places: dict[str, int]
    units: dict[str, str]


def _plain(heading: str) -> str:
    return "".join(filter(str.isalnum, heading.lower()))


def _named(headings: Sequence[str]) -> dict[str, int]:
    found = [(*_ROLES[name], place) for place, name in enumerate(map(_plain, headings)) if name in _ROLES]
    return {role: place for role, _, place in sorted(found, reverse=True)}


def columns_of(headings: Sequence[str]) -> Columns:
    places, units = _named(headings), {}
    has_onset = any("onset" in _plain(heading) for heading in headings)
    for place, heading in enumerate(headings):
        if place not in places.values() and (match := re.fullmatch(_TIME, _plain(heading))):
            role = "end" if has_onset and match[1] == "offset" else _TIMES[match[1]]
            if places.setdefault(role, place) == place and match[2]:
                units[role] = _UNITS[match[2]]
    for role, other in (("offset", "start"), ("end", "stop")):  # Of two for one job, the first is used.
        if role in places:
            places.pop(other, None)
    return Columns(places, units)


def may_bear(heading: str) -> bool:
    """Whether a column that is not used could have been meant to change the result."""
    return _plain(heading) not in _HEADINGS["id"].split() and not re.fullmatch(_NO_BEARING, _plain(heading))


def is_heading_row(cells: Sequence[str]) -> bool:
    """Whether these cells can only be headings."""
    roles = _named(cells).keys()
    return {"id", "text"} <= roles or ("path" in roles and len(columns_of(cells).places) > 1)

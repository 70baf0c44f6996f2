"""What each column of a manifest holds, by its heading."""

from __future__ import annotations

import re
from collections.abc import Sequence

# The likeliest first, without case, spaces or punctuation.
_HEADINGS = {
    "path": "audiofilepath audiopath audiofile wavfilename wavpath wavfile filepath path filename file wav audio",
    "text": "text sentence transcript transcription normalizedtext normalisedtext words wrd word label",
    "id": "id uttid utteranceid utt key",
    "offset": "offset",
    "duration": "duration",
    "start": "start starttime begin",
    "end": "end endtime",
    "stop": "stop",
}


def columns_of(headings: Sequence[str]) -> dict[str, int]:
    plain = [re.sub(r"[\W_]", "", heading.lower()) for heading in headings]
    found = {role: [plain.index(name) for name in names.split() if name in plain] for role, names in _HEADINGS.items()}
    return {role: places[0] for role, places in found.items() if places}


def is_heading_row(cells: Sequence[str]) -> bool:
    """Whether these cells can only be headings."""
    roles = columns_of(cells).keys()
    return {"id", "text"} <= roles or ("path" in roles and len(roles) > 1)

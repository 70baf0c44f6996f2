"""Audio of any length, live or stored: find the segments of speech, and decode each with the noise round it."""

from __future__ import annotations

from typing import NamedTuple


class Detail(NamedTuple):
    """What is to be asked of the result. The scores behind it are not kept, so that memory stays small."""

    confidences: bool = True
    models: bool = False
    states: bool = False

"""Ogg. libsndfile reads only the first of several joined streams, and says nothing of a missing end."""

from __future__ import annotations

import itertools

from cepmd import limits
from cepmd.audio.containers.extents import check_rest
from cepmd.audio.containers.sndfile import open_sndfile
from cepmd.audio.containers.sound import Data, Joined, Sound, in_turn, warn_cut

_PAGE_HEADER = 27
_BEGINS_STREAM = 2
_MOST_STREAMS = 1000


def open_ogg(data: Data, where: str, container: str) -> Sound:
    position, starts, beginning = 0, [0], True
    while len(page := data[position : position + _PAGE_HEADER + 255]) >= _PAGE_HEADER and page.startswith(b"OggS"):
        if page[5] & _BEGINS_STREAM and not beginning:
            starts.append(position)
        elif page[5] & _BEGINS_STREAM and position:  # Several streams side by side need a choice of track.
            from cepmd.audio.containers.media import open_media

            return open_media(data, where, container)
        beginning = bool(page[5] & _BEGINS_STREAM)
        position += _PAGE_HEADER + page[26] + sum(page[_PAGE_HEADER : _PAGE_HEADER + page[26]])
    if position > len(data) or (page and b"OggS".startswith(page[:4])):
        warn_cut(where)
    else:
        check_rest(data, position, where)
    limits.check(None, "joined streams", len(starts), _MOST_STREAMS)
    pieces = [Joined((data, start, stop)) for start, stop in itertools.pairwise([*starts, len(data)])]
    return in_turn([open_sndfile(piece, where, container) for piece in pieces])

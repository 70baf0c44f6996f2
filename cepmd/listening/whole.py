"""Decoding a stored recording: in one piece if it is short, and else a segment of speech at a time."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence

from cepmd.arrays import Floats
from cepmd.decode.decoder import Decoder
from cepmd.decode.hypothesis import Result
from cepmd.frontend.utterance import Utterance
from cepmd.io.lists import Entry
from cepmd.io.recordings import describe, stream_audio
from cepmd.listening import Detail
from cepmd.listening.joined import join
from cepmd.listening.listener import Listener
from cepmd.listening.pauses import without_long_pauses

LONG = 30.0  # seconds
_SMALL = 2**18  # bytes. Such a file is read whole, which is quicker than asking first how long it is.


def decode_file(decoder: Decoder, entry: Entry, detail: Detail) -> Sequence[Result]:
    large = decoder.settings.segment is not False and entry.data is None and not _is_small(entry.path)
    if large and (found := describe(entry, decoder.config)):
        first, last = entry.span_in(found.rate, found.samples) or (0, found.samples)
        if decoder.settings.segment or last - first > LONG * found.rate:
            recording = stream_audio(entry, decoder.config)
            return _in_segments(decoder, recording.blocks, recording.rate, detail)
    return decode_utterance(decoder, Utterance.read(entry, decoder.config), detail)


def decode_utterance(decoder: Decoder, utterance: Utterance, detail: Detail) -> Sequence[Result]:
    """Features have no audio to find the speech in, which is an error if segments were asked for."""
    is_long = utterance.is_audio and len(utterance.audio.samples) > LONG * utterance.audio.rate
    if decoder.settings.segment or (decoder.settings.segment is None and is_long):
        return _in_segments(decoder, [utterance.audio.samples], utterance.audio.rate, detail)
    if is_long and decoder.settings.skips_pauses:
        utterance = without_long_pauses(utterance)
    return decoder.decode(utterance)


def _is_small(path: str) -> bool:
    """So is a pipe, which cannot be read twice; and what is not there, which the reader reports."""
    try:
        return os.stat(path).st_size < _SMALL
    except (OSError, ValueError):
        return True


def _in_segments(decoder: Decoder, blocks: Iterable[Floats], rate: float, detail: Detail) -> Sequence[Result]:
    listener = Listener(decoder, rate, live=False)
    results = join(listener.hear(blocks), detail, round(decoder.config.targetrate), decoder.settings.hypotheses)
    for result in results:
        result.frames = max(result.frames, int(listener.tape.seconds * 1e7 / result.period))
    return results

"""Decoding a stored recording: in one piece if it is short, and else a segment of speech at a time."""

from __future__ import annotations

import os
from collections.abc import Iterable

from cepmd.arrays import Floats
from cepmd.decode.decoder import Decoder
from cepmd.decode.reading import Reader
from cepmd.decode.result import Result
from cepmd.frontend.utterance import Utterance
from cepmd.io.lists import Entry
from cepmd.io.recordings import describe, stream_audio
from cepmd.listening.pauses import without_long_pauses

LONG = 30.0  # seconds
_SMALL = 2**18  # bytes. Such a file is read whole, which is quicker than asking first how long it is.


def decode_file(decoder: Decoder, entry: Entry, reader: Reader) -> list[Result]:
    large = decoder.settings.segment is not False and entry.data is None and not _is_small(entry.path)
    if large and (found := describe(entry, decoder.config)):
        first, last = entry.span_in(found.rate, found.samples) or (0, found.samples)
        if decoder.settings.segment or last - first > LONG * found.rate:
            recording = stream_audio(entry, decoder.config)
            return _in_segments(decoder, recording.blocks, recording.rate, reader)
    return decode_utterance(decoder, Utterance.read(entry, decoder.config), reader)


def _is_long(utterance: Utterance) -> bool:
    return utterance.is_audio and len(utterance.audio.samples) > LONG * utterance.audio.rate


def decode_utterance(decoder: Decoder, utterance: Utterance, reader: Reader) -> list[Result]:
    """Features have no audio to find the speech in, which is an error if segments were asked for."""
    is_long = _is_long(utterance)
    if decoder.settings.segment or (decoder.settings.segment is None and is_long):
        return _in_segments(decoder, [utterance.audio.samples], utterance.audio.rate, reader)
    if is_long and decoder.settings.skips_pauses:
        utterance = without_long_pauses(utterance)
    return reader.results(decoder.decode(utterance))


def _is_small(path: str) -> bool:
    """So is a pipe, which cannot be read twice; and what is not there, which the reader reports."""
    try:
        return os.stat(path).st_size < _SMALL
    except (OSError, ValueError):
        return True


def _in_segments(decoder: Decoder, blocks: Iterable[Floats], rate: float, reader: Reader) -> list[Result]:
    from cepmd.listening.joined import join
    from cepmd.listening.listener import Listener

    listener = Listener(decoder, rate, live=False)
    results = join(listener.hear(blocks), reader, round(decoder.config.targetrate), decoder.settings.hypotheses)
    for result in results:
        frames = int(listener.tape.seconds * 1e7 / result.clock.period)
        result.duration = max(result.duration, result.clock.seconds(frames))
    return results

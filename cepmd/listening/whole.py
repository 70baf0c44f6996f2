"""Decoding a stored recording: in one piece if it is short, and else a segment of speech at a time."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence

from cepmd.arrays import Floats
from cepmd.decode.decoder import Decoder
from cepmd.decode.reading import Reader
from cepmd.decode.result import Result
from cepmd.frontend.streams import likeliest
from cepmd.frontend.utterance import Utterance, nominal_times, read_candidates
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
            return _in_segments(decoder, likeliest(recording, decoder.config, entry.where), recording.rate, reader)
    return decode_candidates(decoder, read_candidates(entry, decoder.config), reader)


def _is_long(utterance: Utterance) -> bool:
    return utterance.is_audio and len(utterance.audio.samples) > LONG * utterance.audio.rate


def decode_candidates(decoder: Decoder, candidates: Sequence[Utterance], reader: Reader) -> list[Result]:
    """Features have no audio to find the speech in, which is an error if segments were asked for."""
    first = candidates[0]
    is_long = _is_long(first)
    if decoder.settings.segment or (decoder.settings.segment is None and is_long):
        return _in_segments(decoder, [first.audio.samples], first.audio.rate, reader)
    if is_long and decoder.settings.skips_pauses:
        candidates = [without_long_pauses(utterance) for utterance in candidates]
    return reader.results(decoder.decode(candidates))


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
    results = join(listener.hear(blocks), reader, nominal_times(decoder.config), decoder.settings.hypotheses)
    for result in results:
        frames = int(listener.tape.seconds / result.clock.period + 1e-9)
        result.duration = max(result.duration, result.clock.seconds(frames))
    return results

"""Decoding a stored recording: in one piece if it is short, and else a sentence at a time."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence

import numpy as np

from cepmd.arrays import Floats, widened
from cepmd.decode.decoder import Decoder
from cepmd.decode.reading import Reader
from cepmd.decode.result import Result
from cepmd.frontend.streams import likeliest
from cepmd.frontend.utterance import Utterance, read_candidates
from cepmd.io.entries import Entry
from cepmd.io.recordings import describe, stream_audio

LONG = 30.0  # seconds
LONG_PAUSE, KEPT, SPEAKING = 5.0, 1.0, 0.6  # seconds; those of it that stay beside speech; that speech's probability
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
        candidates = [_without_long_pauses(utterance) for utterance in candidates]
    return reader.results(decoder.decode(candidates))


def _without_long_pauses(utterance: Utterance) -> Utterance:
    """Left in, they would outweigh the speech in what adaptation measures. Times stay those of the whole recording."""
    period, step = utterance.times.period, utterance.spectra.analyser.step
    is_kept = widened(utterance.heard.speech_probability > SPEAKING, round(KEPT / period))
    pauses = np.flatnonzero(np.diff(is_kept, prepend=True, append=True)).reshape(-1, 2).tolist()
    runs = [(start * step, stop * step) for start, stop in pauses if (stop - start) * period > LONG_PAUSE - 2 * KEPT]
    return utterance.without_silence(runs) if is_kept.any() and runs else utterance


def _is_small(path: str) -> bool:
    """So is a pipe, which cannot be read twice; and what is not there, which the reader reports."""
    try:
        return os.stat(path).st_size < _SMALL
    except (OSError, ValueError):
        return True


def _in_segments(decoder: Decoder, blocks: Iterable[Floats], rate: float, reader: Reader) -> list[Result]:
    from cepmd.listening.listener import Listener

    listener = Listener(decoder, reader.detail, rate, live=False)
    parts = [part.results for part in listener.hear(blocks)]
    results = [Result.joined(way, listener.clock) for way in _best_ways(parts, decoder.settings.hypotheses)]
    for result in results:
        result.duration = listener.clock.seconds(listener.tape.frames)
    return results


def _best_ways(parts: Sequence[Sequence[Result]], count: int) -> list[list[Result]]:
    """The `count` best ways to take one result from each part."""
    best: list[tuple[float, dict[int, Result]]] = [(0.0, {})]  # what it loses, and where it does not take the first
    for number, (first, *others) in enumerate(parts):
        best += [
            (loss + first.score - other.score, taken | {number: other}) for loss, taken in best for other in others
        ]
        best = sorted(best, key=lambda way: way[0])[:count]
    return [[taken.get(number, part[0]) for number, part in enumerate(parts)] for _, taken in best]

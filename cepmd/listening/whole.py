"""Decoding a stored recording: in one piece if it is short, and else a sentence at a time."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence

import numpy as np

from cepmd.arrays import Floats, widened
from cepmd.audio.samples import Audio
from cepmd.decode.decoder import Decoder
from cepmd.decode.reading import Reader
from cepmd.decode.result import Result
from cepmd.errors import about
from cepmd.frontend.utterance import Utterance, candidates
from cepmd.io.entries import Entry
from cepmd.io.sources import describe, read_source, stream_audio
from cepmd.values.features import Features

LONG = 30.0  # seconds
LONG_PAUSE, KEPT, SPEAKING = 5.0, 1.0, 0.6  # seconds; those of it that stay beside speech; that speech's probability
_SMALL = 2**18  # bytes. Such a file is read whole, which is quicker than asking first how long it is.


def decode_file(decoder: Decoder, entry: Entry, reader: Reader) -> list[Result]:
    large = decoder.settings.segment is not False and entry.data is None and not _is_small(entry.path)
    if large and (found := describe(entry, decoder.config)):
        first, last = entry.span_in(found.rate, found.samples) or (0, found.samples)
        if decoder.settings.segment or last - first > LONG * found.rate:
            recording = stream_audio(entry, decoder.config)
            return _in_segments(decoder, recording.blocks, recording.rate, reader, entry.where)
    source = read_source(entry, decoder.config)
    with about(entry.where):
        return decode_source(decoder, source, reader, entry)


def decode_source(
    decoder: Decoder, source: Audio | Features, reader: Reader, entry: Entry | None = None
) -> list[Result]:
    """Features have no audio to find the speech in, which is an error if segments were asked for."""
    is_long = isinstance(source, Audio) and len(source.samples) > LONG * source.rate
    if decoder.settings.segment or (decoder.settings.segment is None and is_long):
        audio = source if isinstance(source, Audio) else Utterance(source, decoder.config).audio
        return _in_segments(decoder, [audio.samples], audio.rate, reader, entry.where if entry else "samples")
    found = candidates(source, decoder.config, entry)
    if is_long and decoder.settings.skips_pauses:
        found = [_without_long_pauses(utterance) for utterance in found]
    return decode_candidates(decoder, found, reader)


def decode_candidates(decoder: Decoder, found: Sequence[Utterance], reader: Reader) -> list[Result]:
    """The best of them; or all of them together, if they are different people's channels."""
    if not found[0].channel:
        return reader.results(decoder.decode(found))
    people = [[result.in_channel(one.channel) for result in reader.results(decoder.decode([one]))] for one in found]
    return [Result.together(way) for way in _best_ways(people, decoder.settings.hypotheses)]


def _without_long_pauses(utterance: Utterance) -> Utterance:
    """Left in, they would outweigh the speech in what adaptation measures. Times stay those of the whole recording."""
    period, step = utterance.times.period, utterance.spectra.analyser.step
    is_kept = widened(utterance.heard.speech_probability > SPEAKING, round(KEPT / period))
    pauses = np.flatnonzero(np.diff(is_kept, prepend=True, append=True)).reshape(-1, 2).tolist()
    runs = [(start * step, stop * step) for start, stop in pauses if (stop - start) * period > LONG_PAUSE - 2 * KEPT]
    return utterance.without_silence(runs) if is_kept.any() and runs else utterance


def _is_small(path: str) -> bool:
    """Whether to read a file whole. A pipe is, since it cannot be read twice; the reader reports a missing file."""
    try:
        return os.stat(path).st_size < _SMALL
    except (OSError, ValueError):
        return True


def _in_segments(decoder: Decoder, blocks: Iterable[Floats], rate: float, reader: Reader, where: str) -> list[Result]:
    from cepmd.listening.listener import Listener

    listener = Listener(decoder, reader.detail, rate, live=False, where=where)
    parts = [part.results for part in listener.hear(blocks)]
    parts.sort(key=lambda results: results[0].path[0].start if results[0].path else results[0].duration)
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

"""mdrecog --live. It is imported only for that."""

from __future__ import annotations

import io
import signal
import sys
from collections.abc import Iterator, Sequence
from typing import cast

import click

from cepmd.arrays import Floats
from cepmd.audio.containers.signatures import container_of
from cepmd.decode.decoder import Decoder
from cepmd.decode.output import Layout
from cepmd.decode.result import Result
from cepmd.errors import UsageError, about, log
from cepmd.io.entries import parse_entry
from cepmd.io.sources import Recording, stream_audio
from cepmd.listening.listener import Listener, Part

from .base import write_out

FORMATS = ("text", "ctm", "jsonl")


class _UntilInterrupted:
    """Ctrl-C ends the audio. It stops a wait at once, but lets a decoding that is under way finish."""

    def __init__(self) -> None:
        self.interrupted = self._waiting = False

    def _interrupt(self, *_: object) -> None:
        self.interrupted = True
        if self._waiting:
            self._waiting = False
            raise KeyboardInterrupt

    def __call__(self, blocks: Iterator[Floats]) -> Iterator[Floats]:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._interrupt)
        while not self.interrupted:
            try:
                self._waiting = True
                block = next(blocks)
                self._waiting = False
            except (KeyboardInterrupt, StopIteration):
                self._waiting = False
                return
            yield block


class _FormatHint:
    """Raw samples do not say what they are. In the wrong format, they are loud and give no word."""

    LOUD, WHILE_LISTENING, AT_THE_END = 500, 5.0, 0.05  # a sample on the 16-bit scale, and seconds of such samples

    def __init__(self, recording: Recording) -> None:
        self.is_due = recording.container == "NOHEAD"
        self._rate, self._channels, self._seconds = recording.rate, recording.channels, 0.0

    def watch(self, blocks: Iterator[Floats]) -> Iterator[Floats]:
        for block in blocks:
            yield block
            self._seconds += (abs(block) > self.LOUD).sum() / self._rate / self._channels if self.is_due else 0.0
            self.give(self.WHILE_LISTENING)

    def give(self, seconds: float) -> None:
        if self.is_due and self._seconds > seconds:
            self.is_due = False
            channels = "mono," if self._channels == 1 else f"{self._channels} channels of"
            expected = f"{channels} signed 16-bit samples at {self._rate:g} Hz"
            log.warning(f"loud input has given no word; check that it is {expected}, or give --channels or --rate")


def listen(
    decoder: Decoder, layout: Layout, inputs: Sequence[str], out: str | None, rate: float | None, partial: bool
) -> None:
    """A line as each sentence ends. In text and JSON, its id has its times."""
    if len(inputs) != 1:
        raise UsageError(None, "--live takes one input, and is no batch", "give - for standard input, or one file")
    if out not in (None, "-") or layout.separate or layout.format not in FORMATS:
        raise UsageError(None, "--live prints lines", "give --format text, ctm or jsonl, and save them with >")
    if partial and layout.format == "ctm":
        raise UsageError(None, "--partial has no use with a CTM", "give --format text or jsonl")
    file, entry = inputs[0], parse_entry(inputs[0])
    if file == "-":
        _check_input(decoder, rate)
    recording = stream_audio(entry, decoder.config, rate)
    entry, until = entry._replace(id="stdin") if file == "-" else entry, _UntilInterrupted()
    where = "standard input" if file == "-" else entry.where
    listener = Listener(decoder, layout.detail._replace(confidences=True), recording.rate, live=True, where=where)
    shown, hint = list[str](), _FormatHint(recording)
    with about(where):
        for results, final in _apart(listener.hear(hint.watch(until(recording.blocks)), partial)):
            if (words := results[0]) and (final or words.texts != shown):
                hint.is_due = False
                end = f"{words[-1].end:.2f}" if final else "..."
                named = entry._replace(id=entry.id + ("" if layout.format == "ctm" else f"_{words[0].start:.2f}-{end}"))
                write_out(layout._replace(partial=not final).render(named, results, decoder.config))
            shown = [] if final else words.texts
    hint.give(hint.AT_THE_END)
    if until.interrupted:
        raise click.exceptions.Exit(128 + signal.SIGINT)


def _apart(parts: Iterator[Part]) -> Iterator[Part]:
    """Sentences that were decoded together get a line each."""
    for part in parts:
        best = part.results[0]
        if len(best.sentences) < 2:
            yield part
            continue
        for sentence in best.sentences:
            yield Part([Result(sentence, [sentence], sum(word.score for word in sentence), best.duration, best.clock)])


def _check_input(decoder: Decoder, rate: float | None) -> None:
    if sys.stdin.isatty():
        raise UsageError(
            None, "--live - reads audio from a pipe", "for example: arecord -t raw -f S16_LE -r 16000 | mdrecog ..."
        )
    head = cast(io.BufferedReader, sys.stdin.buffer).peek(64)
    if len(head) >= 64 and not (rate or container_of(head) or decoder.config.sourceformat == "NOHEAD"):
        raise UsageError("standard input", "it has no header", "for raw 16-bit samples, give --rate, such as 16000")

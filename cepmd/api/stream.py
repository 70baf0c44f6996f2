"""`mdrecog --live` from Python."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from cepmd.audio.samples import FULL_SCALE, Scaler, by_channels, check_rate
from cepmd.decode.decoder import Decoder
from cepmd.decode.reading import Reader
from cepmd.decode.result import Result
from cepmd.errors import CepmdError, UsageError, about
from cepmd.frontend import join_of
from cepmd.frontend.steps import JoinedStream
from cepmd.frontend.utterance import nominal_times
from cepmd.listening.joined import join
from cepmd.listening.listener import Listener, Part


class Stream:
    """Audio that is still arriving. Make it with `Recognizer.stream`. Times count from its first sample."""

    def __init__(self, decoder: Decoder, reader: Reader, rate: float) -> None:
        with about("rate"):
            check_rate(rate)
        self._listener: Listener | None = Listener(decoder, rate, live=True)
        self._config, self._reader, self._rate = decoder.config, reader, rate
        self._channels = 0  # until the first block
        self._joined: JoinedStream | None = None

    def feed(self, samples: ArrayLike) -> Result:
        """The words that have become final. Floats have a full scale of 1, and integers over 8 bits of 32,768."""
        if self._listener is None:
            raise UsageError(None, "this stream is finished", "make another with Recognizer.stream")
        with about("samples"):
            block = by_channels(samples, self._channels)
            if not block.size:
                return self._words(())
            block = block * (FULL_SCALE if block.dtype.kind == "f" else 1.0)
            if not np.abs(block).max() < 1e12:
                raise CepmdError(None, "they hold NaN, infinity or absurd values", "replace them")
            self._channels = self._channels or block.shape[1]
            if block.shape[1] != self._channels:
                raise CepmdError(None, f"they have {block.shape[1]} channels", f"keep to {self._channels}")
            scaled = Scaler(self._channels, self._config.chosen_channel, floats=False)(block)
            if scaled.ndim > 1:
                self._joined = self._joined or join_of(self._config).stream(self._rate, self._channels, "samples")
                scaled = self._joined.feed(scaled, last=False)[:, 0]
            return self._words(self._listener.feed(scaled))

    def partial(self) -> Result:
        """The words so far that are not final yet. Each call decodes them again."""
        return self._words(self._listener.partial() if self._listener else ())

    def finish(self) -> Result:
        """The last words, once the audio has ended."""
        listener, self._listener = self._listener, None
        if listener is None:
            return self._words(())
        parts: list[Part] = []
        if self._joined:
            parts += listener.feed(self._joined.feed(np.empty((0, self._channels), np.float32), last=True)[:, 0])
        return self._words([*parts, *listener.finish()])

    def _words(self, parts: Iterable[Part]) -> Result:
        times = nominal_times(self._config)
        return Result.joined([join([part], self._reader, times)[0] for part in parts], self._reader.clock(times))

"""`mdrecog --live` from Python."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from cepmd.audio.samples import FULL_SCALE, Scaler, by_channels, check_rate
from cepmd.decode.decoder import Decoder
from cepmd.decode.reading import Detail
from cepmd.decode.result import Result
from cepmd.errors import CepmdError, UsageError, about
from cepmd.listening.listener import Listener, Part


class Stream:
    """Audio that is still arriving. Make it with `Recognizer.stream`. Times count from its first sample."""

    def __init__(self, decoder: Decoder, rate: float, for_grammar: Callable[[object], Decoder]) -> None:
        decoder.need_network()
        with about("rate"):
            check_rate(rate)
        listener = Listener(decoder, Detail(confidences=True, meanings=True), rate, live=True)
        self._listener: Listener | None = listener
        self._config, self._clock = decoder.config, listener.clock
        self._for_grammar = for_grammar
        self._channels = 0  # until the first block

    def feed(self, samples: ArrayLike) -> Result:
        """The words that have become final. Floats have a full scale of 1, and integers over 8 bits of 32,768."""
        listener = self._unfinished()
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
            return self._words(listener.feed(scaled))

    def partial(self) -> Result:
        """The words so far that are not final yet. They have no confidence, intent or slots."""
        return self._listener.partial() if self._listener else self._words(())

    def set_grammar(self, grammar: object) -> None:
        """Listens for the sentences of another grammar, which is given as to `Recognizer.load`, and loses no audio."""
        self._unfinished().use(self._for_grammar(grammar))

    def finish(self) -> Result:
        """The last words, once the audio has ended."""
        listener, self._listener = self._listener, None
        return self._words(listener.finish() if listener else ())

    def _unfinished(self) -> Listener:
        if self._listener is None:
            raise UsageError(None, "this stream is finished", "make another with Recognizer.stream")
        return self._listener

    def _words(self, parts: Iterable[Part]) -> Result:
        return Result.joined([part.results[0] for part in parts], self._clock)

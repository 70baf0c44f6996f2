"""What `mdrecog` does for one utterance."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from cepmd.batch.run import Item
from cepmd.decode.decoder import Decoder
from cepmd.decode.hypothesis import Result
from cepmd.decode.output import Layout
from cepmd.frontend.utterance import Utterance
from cepmd.io.atomic import write_file
from cepmd.listening import Detail
from cepmd.listening.whole import decoding_file
from cepmd.stages import Stages, finished


class DecodeTask(NamedTuple):
    decoder: Decoder
    layout: Layout

    def __call__(self, item: Item) -> bytes:
        return finished(self.stages(item))

    def stages(self, item: Item) -> Stages[bytes]:
        hypotheses = yield from self._decoding(item)
        result = self.layout.render(item.entry, hypotheses, self.decoder.config).encode("utf-8", "surrogateescape")
        if item.target is None:
            return result
        write_file(item.target, result)
        return b""

    def decode(self, item: Item) -> Sequence[Result]:
        return finished(self._decoding(item))

    def _decoding(self, item: Item) -> Stages[Sequence[Result]]:
        if item.words is not None:
            return self.decoder.decode(Utterance.read(item.entry, self.decoder.config), item.words)
        layout = self.layout
        timed, grid = layout.format in ("ctm", "jsonl", "textgrid"), layout.format == "textgrid"
        models = layout.models or grid or (timed and layout.states)
        return (yield from decoding_file(self.decoder, item.entry, Detail(timed, models, layout.states)))

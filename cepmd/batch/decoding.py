"""What `mdrecog` does for one utterance."""

from __future__ import annotations

from typing import NamedTuple

from cepmd.batch.run import Item
from cepmd.decode.decoder import Decoder
from cepmd.decode.output import Layout
from cepmd.formats.atomic import write_file
from cepmd.frontend.utterance import Utterance


class DecodeTask(NamedTuple):
    decoder: Decoder
    layout: Layout

    def __call__(self, item: Item) -> bytes:
        hypotheses = self.decoder.decode(Utterance.read(item.entry, self.decoder.config), item.words)
        result = self.layout.render(item.entry, hypotheses, self.decoder.config).encode("utf-8", "surrogateescape")
        if item.target is None:
            return result
        write_file(item.target, result)
        return b""

"""What `mdrecog` does for one utterance."""

from __future__ import annotations

from typing import NamedTuple

from cepmd.batch.run import Item
from cepmd.decode.decoder import Decoder
from cepmd.decode.output import Layout
from cepmd.decode.reading import Detail, Reader
from cepmd.decode.result import Result
from cepmd.frontend.utterance import read_candidates
from cepmd.io.atomic import write_file
from cepmd.listening.whole import decode_file


class DecodeTask(NamedTuple):
    decoder: Decoder
    layout: Layout

    def __call__(self, item: Item) -> bytes:
        results = self.decode(item, self.layout.detail)
        content = self.layout.render(item.entry, results, self.decoder.config).encode("utf-8", "surrogateescape")
        if item.target is None:
            return content
        write_file(item.target, content)
        return b""

    def decode(self, item: Item, detail: Detail = Detail()) -> list[Result]:  # noqa: B008
        reader = Reader.of(self.decoder, detail)
        if item.words is None:
            return decode_file(self.decoder, item.entry, reader)
        return reader.results(self.decoder.decode(read_candidates(item.entry, self.decoder.config), item.words))

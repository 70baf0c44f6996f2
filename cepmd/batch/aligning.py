"""What `mdrecog --model -a` does for one recording."""

from __future__ import annotations

import json
import math
from typing import NamedTuple

from cepmd.align.aligner import Aligner
from cepmd.align.graphs import Graphs
from cepmd.align.pieces import Pieces
from cepmd.align.report import Row
from cepmd.batch.run import Item
from cepmd.decode.decoder import Decoder
from cepmd.decode.output import IN_SECONDS, Layout
from cepmd.decode.result import Result
from cepmd.errors import CepmdError, UsageError, log
from cepmd.frontend.utterance import Utterance
from cepmd.io.atomic import write_file
from cepmd.io.entries import OVERSHOOT
from cepmd.io.htk.labels import Turn


class AlignTask(NamedTuple):
    """Its result is a line for `unpack`, and then the output."""

    decoder: Decoder
    layout: Layout
    graphs: Graphs

    def __call__(self, item: Item) -> bytes:
        layout, entry, (turns, duration) = self.layout, item.entry, self.decode(item)
        if layout.format == "textgrid":
            content = layout.render_turns(turns, duration)
        else:
            content = layout.render(entry, [turns[0][1]], self.decoder.config)
        name = f"{entry.id}={entry.path}" if entry.part else entry.path if entry.data is None else entry.id
        row = Row.of(name, [(turn.start, alignment) for turn, alignment in turns])
        if row.fault:
            log.warning(f"{name}: {row.fault}; check that the transcript is right, and that the model suits the speech")
        result = content.encode("utf-8", "surrogateescape")
        if item.target:
            write_file(item.target, result)
            result = b""
        return json.dumps(row).encode() + b"\n" + result

    def decode(self, item: Item) -> tuple[list[tuple[Turn, Result]], float]:
        """Each turn's alignment, and the recording's duration. With no turns, all its words are one."""
        aligner = Aligner(self.decoder, self.graphs, self.layout.detail, best_path=self.layout.format not in IN_SECONDS)
        pieces = Pieces(Utterance.read(item.entry, self.decoder.config))
        if not item.turns:
            whole = aligner.align(pieces.utterance, item.words or ())
            return [(Turn("", 0.0, math.inf, ""), whole)], pieces.duration
        if (late := max(turn.start for turn, _ in item.turns)) > pieces.duration + OVERSHOOT:
            cause = f"its TextGrid has words at {late:g} s, and it lasts {pieces.duration:g} s"
            raise CepmdError(None, cause, "check that the two belong together")
        found = []
        for turn, words in item.turns:
            try:
                found.append((turn, aligner.align(pieces.between(turn.start, turn.end), words)))
            except UsageError:
                raise
            except CepmdError as error:
                log.error(f"{item.where}, from {turn.start:g} s: {error.cause}; {error.remedy}")
                times = pieces.utterance.times
                frames = round((min(turn.end, pieces.duration) - turn.start) / times.period)
                found.append((turn, aligner.nothing_said(words, times, frames)))
        return found, pieces.duration


def unpack(result: bytes) -> tuple[Row, bytes]:
    line, _, content = result.partition(b"\n")
    return Row(*json.loads(line)), content

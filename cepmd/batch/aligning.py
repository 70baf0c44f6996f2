"""What `mdrecog --model -a` does for one recording."""

from __future__ import annotations

import json
import math
from typing import NamedTuple

from cepmd.align import output
from cepmd.align.aligner import Aligner
from cepmd.align.graphs import Graphs
from cepmd.align.pieces import Pieces
from cepmd.align.report import Row
from cepmd.align.result import Alignment
from cepmd.batch.run import Item
from cepmd.decode.decoder import Decoder
from cepmd.decode.output import Layout
from cepmd.errors import CepmdError, UsageError, log
from cepmd.frontend.utterance import Utterance
from cepmd.io.atomic import write_file
from cepmd.io.entries import OVERSHOOT
from cepmd.io.htk.labels import Turn
from cepmd.listening import Detail


class AlignTask(NamedTuple):
    """Its result is a line for `unpack`, and then the output."""

    decoder: Decoder
    layout: Layout
    graphs: Graphs

    def __call__(self, item: Item) -> bytes:
        layout, entry, (turns, duration) = self.layout, item.entry, self.decode(item)
        if layout.format == "textgrid":
            content = output.format_grid(layout, turns, duration)
        elif layout.format == "jsonl":
            content = output.format_json(layout, entry, turns[0][1])
        else:
            content = layout.render(entry, [turns[0][1]], self.decoder.config)
        name = f"{entry.id}={entry.path}" if entry.part else entry.path if entry.data is None else entry.id
        row = Row.of(name, [(turn.start, alignment) for turn, alignment in turns], layout.reading)
        if row.fault:
            log.warning(f"{name}: {row.fault}; check that the transcript is right, and that the model suits the speech")
        result = content.encode("utf-8", "surrogateescape")
        if item.target:
            write_file(item.target, result)
        return json.dumps(row).encode() + b"\n" + result * (not item.target)

    def decode(self, item: Item) -> tuple[list[tuple[Turn, Alignment]], float]:
        """Each turn's alignment, and the recording's duration. With no turns, all its words are one."""
        layout, aligner = (
            self.layout,
            Aligner(self.decoder, self.graphs, self.layout.format not in ("ctm", "jsonl", "textgrid")),
        )
        detail = Detail(layout.format in ("ctm", "jsonl"), True, layout.states)
        if layout.states and not layout.models and layout.format not in ("jsonl", "textgrid"):
            detail = detail._replace(models=False)
        pieces = Pieces(Utterance.read(item.entry, self.decoder.config))
        if not item.turns:
            whole = aligner.align(pieces.utterance, item.words or (), detail)
            return [(Turn("", 0.0, math.inf, ""), whole)], pieces.duration
        if (late := max(turn.start for turn, _ in item.turns)) > pieces.duration + OVERSHOOT:
            cause = f"its TextGrid has words at {late:g} s, and it lasts {pieces.duration:g} s"
            raise CepmdError(None, cause, "check that the two belong together")
        found = []
        for turn, words in item.turns:
            try:
                found.append((turn, aligner.align(pieces.between(turn.start, turn.end), words, detail)))
            except UsageError:
                raise
            except CepmdError as error:
                log.error(f"{item.where}, from {turn.start:g} s: {error.cause}; {error.remedy}")
                frames = round((min(turn.end, pieces.duration) - turn.start) * 1e7 / pieces.period)
                found.append((turn, aligner.nothing_said(words, pieces.period, frames)))
        return found, pieces.duration


def unpack(result: bytes) -> tuple[Row, bytes]:
    line, _, content = result.partition(b"\n")
    return Row(*json.loads(line)), content

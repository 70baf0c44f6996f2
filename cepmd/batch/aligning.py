"""`mdrecog -a`: each recording's words, their alignment, and the report on them all."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cepmd.align.aligner import Aligner
from cepmd.align.graphs import Graphs
from cepmd.align.report import TABLE, FitRow, format_table
from cepmd.align.window import Cutter
from cepmd.batch.batch import Item
from cepmd.decode.decoder import Decoder
from cepmd.decode.output import LIKE_HTK, Layout
from cepmd.decode.result import Result
from cepmd.errors import CepmdError, UsageError, log
from cepmd.frontend.utterance import Utterance, read_candidates, with_their_sum
from cepmd.io.atomic import is_stream, write_file
from cepmd.io.entries import OVERSHOOT, Entry
from cepmd.io.guard import check_outputs
from cepmd.io.htk.labels import Turn
from cepmd.io.supervisions import Supervised, supervise
from cepmd.io.transcripts import Transcripts
from cepmd.lm.open_dictionary import OpenDictionary
from cepmd.lm.spelling import is_sound

TURNS_TO_CHOOSE_BY = 5


class AlignTask(NamedTuple):
    """Aligns one recording, with gaps. Its result is a line of JSON with its `FitRow`, and then the output."""

    layout: Layout
    graphs: Graphs

    def aligner(self, decoder: Decoder) -> Aligner:
        return Aligner(decoder, self.graphs, self.layout.detail, best_path=self.layout.format in LIKE_HTK)

    def run(self, decoder: Decoder, item: Item) -> bytes:
        layout, entry = self.layout, item.entry
        turns, duration = self.decode(decoder, item)
        if layout.format == "textgrid":
            content = layout.render_turns(turns, duration)
        else:
            content = layout.render(entry, [alignment for _, alignment in turns[:1]], decoder.config)
        name = entry.path if entry.data is None else entry.id
        if entry.part:
            name = f"{entry.id}={entry.path}"
        row = FitRow.of(name, [(turn.start, alignment) for turn, alignment in turns])
        if row.fault:
            log.warning(f"{name}: {row.fault}; check that the transcript is right, and that the model suits the speech")
        return json.dumps(row).encode() + b"\n" + item.deliver(content)

    def decode(self, decoder: Decoder, item: Item) -> tuple[list[tuple[Turn, Result]], float]:
        """Each turn's alignment, and the recording's duration. With no turns, all its words are one."""
        aligner = self.aligner(decoder)
        candidates = read_candidates(item.entry, decoder.config)
        duration = Cutter(candidates[0]).duration
        if not item.turns:
            whole = aligner.best(with_their_sum(candidates), item.words or ())
            return [(Turn("", 0.0, math.inf, ""), whole)], duration
        if (late := max(turn.start for turn, _ in item.turns)) > duration + OVERSHOOT:
            cause = f"its TextGrid has words at {late:g} s, and it lasts {duration:g} s"
            raise CepmdError(None, cause, "check that the two belong together")

        speakers = {turn.speaker for turn, _ in item.turns}
        if candidates[0].channel and len(speakers) > 1:
            chosen = {speaker: [_channel_of(speaker, item, candidates, aligner)] for speaker in speakers}
        else:
            chosen = dict.fromkeys(speakers, with_their_sum(candidates))
        found = []
        for turn, words in item.turns:
            try:
                found.append((turn, aligner.best(_during(turn, chosen[turn.speaker]), words)))
            except UsageError:
                raise
            except CepmdError as error:
                log.error(f"{item.where}, from {turn.start:g} s: {error.cause}; {error.remedy}")
                times = candidates[0].times
                frames = round((min(turn.end, duration) - turn.start) / times.period)
                found.append((turn, aligner.nothing_said(words, times, frames)))
        return found, duration


def _during(turn: Turn, candidates: Sequence[Utterance]) -> list[Utterance]:
    return [Cutter(utterance).between(turn.start, turn.end) for utterance in candidates]


def _channel_of(speaker: str, item: Item, channels: Sequence[Utterance], aligner: Aligner) -> Utterance:
    """The channel that the speaker's wordiest turns fit best. A turn of a word or two could fit any."""
    own = {turn: words for turn, words in item.turns if turn.speaker == speaker}
    fits = np.zeros(len(channels))
    for turn in sorted(own, key=lambda turn: len(own[turn]))[-TURNS_TO_CHOOSE_BY:]:
        with suppress(CepmdError):  # It is reported when the turn is aligned.
            alignments = [aligner.align(piece, own[turn]) for piece in _during(turn, channels)]
            fits += [len(own[turn]) * (alignment.fit or 0.0) for alignment in alignments]
    return channels[int(fits.argmax())]


class AlignmentJob:
    """The transcripts of one batch. For TextGrids, a recording whose transcript has turns stays one item.

    Unless they are aligned `with_gaps`, all the words are forced, as in HVite, and there is no report.
    `boundary` is a word to put at both ends, and `report` a folder for the report.
    """

    def __init__(
        self,
        decoder: Decoder,
        layout: Layout,
        transcripts: Transcripts,
        with_gaps: bool,
        boundary: str | None = None,
        report: str | None = None,
    ) -> None:
        if report and not with_gaps:
            raise UsageError(None, "--report is for -a with --model", "leave it out")
        if with_gaps and decoder.settings.hypotheses > 1:
            raise UsageError(None, "an alignment with --model has no alternatives", "leave out -n")
        self.decoder, self.layout, self.transcripts = decoder, layout, transcripts
        self.with_gaps, self._report = with_gaps, report
        self._as_grids = layout.format == "textgrid"
        self._ends = (boundary,) if boundary else ()
        self._entries: list[Entry] = []
        self._rows: dict[str, FitRow] = {}  # by id

    def utterances(self, entry: Entry) -> list[Supervised]:
        self._entries.append(entry)  # so that the report lists it if it has no transcript
        whole = supervise(entry, self.transcripts, self.decoder.config)
        parts = [whole] if self._as_grids else whole.by_turn()
        self._entries[-1:] = [part.entry for part in parts]
        return parts

    def item(self, said: Supervised, target: str | None) -> Item:
        if said.turns and self.with_gaps:
            turns = tuple((turn, words) for turn in said.turns if (words := self._words(turn.text.split())))
            return Item(said.entry, target, (), turns)
        return Item(said.entry, target, self._words(said.words))

    def _words(self, tokens: Sequence[str]) -> tuple[str, ...]:
        """A sound may have spaces in it, which only a TextGrid can hold."""
        words = self.decoder.words_of(tokens)
        if not self._as_grids:
            words = ["_".join(word.split()) if " " in word and is_sound(word) else word for word in words]
        return (*self._ends, *words, *self._ends)

    def task(self) -> AlignTask:
        return AlignTask(self.layout, Graphs(self.decoder))

    def report_folder(self, out: str | None) -> str | None:
        """The one that was named; or that of a corpus folder's results, or of TextGrids."""
        is_corpus = any(entry.folder is not None for entry in self._entries)
        folder = None
        if self._report:
            folder = self._report
        elif self.layout.separate and (is_corpus or self._as_grids):
            folder = self.layout.folder
        elif is_corpus and out and not is_stream(out):
            folder = os.path.dirname(out) or "."
        check_outputs([folder and Path(folder, TABLE)])
        return folder

    def take_row(self, item: Item, result: bytes) -> bytes:
        """Keeps the row of an `AlignTask`'s result for the report, and returns the output."""
        line, _, content = result.partition(b"\n")
        self._rows[item.entry.id] = FitRow(*json.loads(line))
        return content

    def write_report(self, folder: str | None) -> None:
        """The table and the unknown words; or with no `folder`, only warnings of them."""
        table, rows = Path(folder, TABLE) if folder else None, self._rows.values()
        if isinstance(dictionary := self.decoder.expander.lexicon.dictionary, OpenDictionary):
            if folder:
                dictionary.save_guesses(Path(folder))
            else:
                dictionary.announce("--report DIR writes them all, to correct and give to --dict", all_used=True)
        if table:
            failed = (entry.where for entry in self._entries if entry.id not in self._rows)
            write_file(table, format_table(rows, failed))
        if (count := sum(bool(row.fault) for row in rows)) and len(self._entries) > 1:
            where = f"{table} lists them" if table else "--report DIR writes a table of them"
            log.warning(f"{count} of the {len(rows)} alignments should be checked; {where}, worst first")

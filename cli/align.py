"""mdrecog -a: each recording's words, and the report on them."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from cepmd.align.graphs import Graphs
from cepmd.align.report import TABLE, Row, format_table
from cepmd.batch.aligning import AlignTask, unpack
from cepmd.batch.run import Item
from cepmd.errors import log
from cepmd.io.atomic import write_file
from cepmd.lm.open_dictionary import OpenDictionary
from cepmd.lm.spelling import is_sound

from .batches import journal_beside

if TYPE_CHECKING:
    from cepmd.decode.decoder import Decoder
    from cepmd.decode.output import Layout
    from cepmd.io.lists import Entry
    from cepmd.io.transcripts import Transcripts

    from .batches import Sink


class Job:
    """One batch of alignments. With `as_grids`, a recording whose transcript is a TextGrid stays one item."""

    def __init__(self, decoder: Decoder, transcripts: Transcripts, boundary: str | None, as_grids: bool) -> None:
        self.decoder, self.transcripts, self.as_grids = decoder, transcripts, as_grids
        self._ends, self._entries = (boundary,) if boundary else (), list["Entry"]()

    def utterances(self, entries: list[Entry]) -> list[Entry]:
        return entries if self.as_grids else self.transcripts.by_turn(entries)

    def task(self, layout: Layout) -> AlignTask:
        return AlignTask(self.decoder, layout, Graphs(self.decoder))

    def usual_report(self, folder: str | None, out: str | None) -> str | None:
        """With the results of a corpus folder, or with TextGrids in a folder."""
        if any(entry.folder is not None for entry in self._entries):
            return folder or (os.path.dirname(out) or "." if out and journal_beside(out) else None)
        return folder if self.as_grids else None

    def item(self, entry: Entry, target: str | None) -> Item:
        self._entries.append(entry)
        transcript, config = self.transcripts.of(entry), self.decoder.config
        if transcript.turns and self.as_grids and not self.transcripts.as_htk and not entry.part:
            turns = tuple((turn, words) for turn in transcript.turns if (words := self._words(turn.text.split())))
            return Item(entry, target, (), turns)
        return Item(entry, target, self._words(transcript.words(config.transalt, config.translev)))

    def _words(self, tokens: Sequence[str]) -> tuple[str, ...]:
        """A sound may have spaces in it, which only a TextGrid can hold."""
        words = self.decoder.words_of(tokens)
        words = words if self.as_grids else ["_".join(word.split()) if is_sound(word) else word for word in words]
        return (*self._ends, *words, *self._ends)

    @contextmanager
    def reporting(self, sink: AbstractContextManager[Sink] | None, folder: str | None) -> Iterator[Sink]:
        """Takes each result's row, and at the end writes the table and the unknown words into `folder`."""
        rows: dict[str, Row] = {}
        with sink or nullcontext(lambda *_: None) as write:

            def take(item: Item, result: bytes) -> None:
                rows[item.entry.id], content = unpack(result)
                write(item, content)

            yield take
        if isinstance(dictionary := self.decoder.expander.lexicon.dictionary, OpenDictionary):
            if folder:
                dictionary.save_guesses(Path(folder))
            else:
                dictionary.announce("--report DIR writes them all, to correct and give to --dict", all_used=True)
        failed = [entry.where for entry in self._entries if entry.id not in rows]
        if folder:
            write_file(Path(folder, TABLE), format_table(rows.values(), failed))
        if (count := sum(bool(row.fault) for row in rows.values())) and len(self._entries) > 1:
            where = f"{Path(folder, TABLE)} lists them" if folder else "--report DIR writes a table of them"
            log.warning(f"{count} of the {len(rows)} alignments should be checked; {where}, worst first")

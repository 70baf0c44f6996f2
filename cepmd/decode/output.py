"""Results as text, trn, HTK labels, CTM, JSON lines, TextGrid, or each frame's state."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from cepmd.decode.reading import Detail
from cepmd.decode.result import Clock, Result, Unit, Word
from cepmd.hmm.filler import UNTRANSCRIBED
from cepmd.io.entries import Entry
from cepmd.io.htk import labels
from cepmd.io.htk.labels import Label, Levels, Transcript, Turn
from cepmd.lm.lexicon import centre_phone
from cepmd.values.config import DEFAULT, Config

if TYPE_CHECKING:
    from cepmd.io.textgrid import Interval

JSON_VERSION = 1
LIKE_HTK = ("text", "trn", "mlf", "lab")  # the formats whose alignments keep the boundaries of the best path

Tiers = dict[str, list["Interval"]]


class Layout(NamedTuple):
    """A format, and HVite's -m, -f, -o, -l and -y."""

    format: str = "text"
    models: bool = False
    states: bool = False
    flags: str = ""
    folder: str | None = None
    extension: str = "rec"
    separate: bool = False  # whether each utterance gets a file of its own, in `folder`
    intents: bool = False  # whether there is a grammar that gives them
    partial: bool = False  # whether the words may yet change
    lattice_fields: str = "tval"  # the letters of -q

    @property
    def detail(self) -> Detail:
        """What it writes of a result."""
        if self.format == "states":
            return Detail(models=True, states=True)
        return Detail(
            confidences=self.format in ("ctm", "jsonl"),
            meanings=self.format == "jsonl",
            models=self.models or self.format == "textgrid" or (self.states and self.format == "jsonl"),
            states=self.states,
        )

    def label_path(self, entry: Entry) -> str:
        """An utterance's file in `folder`, or its name in an MLF. A corpus folder's results keep their places in it."""
        folder, _, name = entry.name.rpartition("/")
        if self.folder is not None:
            folder = self.folder
        if entry.folder is not None and self.folder not in (None, "*"):
            folder = os.path.join(folder, entry.folder)
            name = name if entry.part else os.path.basename(entry.path)
        return os.path.join(folder, f"{name.rpartition('.')[0] or name}.{self.extension}")

    def render(self, entry: Entry, results: Sequence[Result], config: Config = DEFAULT) -> str:
        """`results` are the N best."""
        best = results[0]
        if self.format == "text":
            return labels.format_text(entry.id, best.texts)
        if self.format == "states":
            return labels.format_text(entry.id, list(map(str, best.states.tolist())))
        if self.format == "trn":
            from cepmd.io.nist.trn import format_trn

            return format_trn(entry.id, best.texts)
        if self.format == "ctm":
            from cepmd.io.nist.ctm import Origin

            origin = Origin.of(entry, config)
            return "".join(origin.line(word.start, word.end, word.text, word.confidence, word.channel) for word in best)
        if self.format == "jsonl":
            return json.dumps(self._record(entry, results), ensure_ascii=False) + "\n"
        if self.format == "textgrid":
            from cepmd.io.textgrid import format_textgrid

            return format_textgrid(self._grid(best), best.duration)
        alternatives = tuple(tuple(self._labels(result)) for result in results)
        if self.format == "lab":
            return labels.format_labels(alternatives)
        return labels.format_mlf_entry(Transcript(entry.id, self.label_path(entry), alternatives))

    # JSON

    def _record(self, entry: Entry, results: Sequence[Result]) -> dict[str, object]:
        best = results[0]
        record = {"version": JSON_VERSION, "id": entry.id, **self._summary(best)}
        if self.partial:
            record["partial"] = True
        record["words"] = [_word_record(word, best.agreement is not None) for word in best]
        for name, intervals in self._tiers(best, self.models).items():
            record[name] = [{"name": label, "start": start, "end": end} for start, end, label in intervals]
        if len(results) > 1:
            record |= _two_scores(best)
            record["alternatives"] = [self._summary(other) | _two_scores(other) for other in results[1:]]
        if best.agreement:
            record["fit"] = round(best.agreement.fit, 3)
            record["gaps"] = [{"name": gap.text, "start": gap.start, "end": gap.end} for gap in best.gaps]
        return record

    def _summary(self, result: Result) -> dict[str, object]:
        summary = {"text": " ".join(result.texts), "score": round(result.score, 3)}
        if self.intents:
            summary |= {"intent": result.intent, "slots": result.slots}
        if len(result.meanings) > 1:
            summary["sentences"] = [meaning._asdict() for meaning in result.meanings]
        return summary

    # TextGrids

    def _tiers(self, result: Result, phones: bool) -> Tiers:
        models = [model for word in result.path for model in word.models if model.end > model.start]
        tiers = {}
        if phones:
            tiers["phones"] = [(model.start, model.end, self._name(model.name)) for model in models]
        if self.states:
            tiers["states"] = [(state.start, state.end, state.name) for model in models for state in model.states]
        return tiers

    def _grid(self, result: Result) -> Tiers:
        """Two more tiers of an alignment say what to check."""
        if len(channels := sorted({word.channel or 0 for word in result})) > 1:  # Their words may overlap.
            grids = {channel: self._grid(_of_channel(result, channel)) for channel in channels}
            return {f"{channel} - {name}": tier for channel, grid in grids.items() for name, tier in grid.items()}
        tiers = {"words": [(word.start, word.end, word.text) for word in result]} | self._tiers(result, phones=True)
        if result.agreement:
            judged = result if result.agreement.is_doubtful else []
            tiers["gaps"] = [(gap.start, gap.end, gap.text) for gap in result.gaps]
            tiers["fit"] = [(word.start, word.end, f"{word.fit:.2f}") for word in judged if word.fit is not None]
        return tiers

    def render_turns(self, turns: Iterable[tuple[Turn, Result]], duration: float) -> str:
        """One TextGrid with each speaker's tiers, and their aligned turns in the recording's own time."""
        from cepmd.io.textgrid import format_textgrid

        grid: Tiers = {}
        for turn, result in turns:
            for level, intervals in self._replace(flags="X")._grid(result).items():
                tier = grid.setdefault(f"{turn.speaker} - {level}" if turn.speaker else level, [])
                for start, end, label in intervals:
                    _, last_end, _ = tier[-1] if tier else (0.0, 0.0, "")
                    start = max(round(turn.start + start, 7), last_end)
                    if (end := min(round(turn.start + end, 7), turn.end, duration)) > start:
                        tier.append((start, end, label))
        kept = {name: tier for name, tier in grid.items() if tier or not name.endswith(("gaps", "fit"))}
        return format_textgrid(kept, duration)

    # HTK's labels

    def _name(self, model: str) -> str:
        return centre_phone(model) if "X" in self.flags else model

    def _score(self, unit: Unit, score: float, clock: Clock) -> float | None:
        if "S" in self.flags:
            return None
        return score / max(clock.frame(unit.end) - clock.frame(unit.start), 1) if "N" in self.flags else score

    def _rows(self, result: Result) -> Iterator[tuple[str, Unit, float, Levels]]:
        """For each label: its name, the unit that has its times, its score, and the labels that start above it."""
        if not self.models and not self.states:
            yield from [(word.text, word.unit, word.score, ()) for word in result]
            return
        scored = "S" not in self.flags and any(abs(word.grammar_score) > 1e-9 for word in result.path)
        for word in result.path:
            language = word.grammar_score if scored else None
            above: Levels = () if "W" in self.flags else ((word.unit.name, language),)
            for unit in word.models if self.models else [word.unit]:
                parts = list(unit.states) if self.states else [unit]
                if self.states and self.models and parts and "M" not in self.flags:
                    above = ((self._name(unit.name), self._score(unit, unit.score, result.clock)), *above)
                if parts and not self.models:  # With states alone, HVite adds the pronunciation's score to the last.
                    parts[-1] = parts[-1]._replace(score=parts[-1].score + word.pronunciation_score)
                for part in parts:
                    yield self._part_name(part.name), part, part.score, above
                    above = ()

    def _labels(self, result: Result) -> list[Label]:
        clock = result.clock
        if "T" in self.flags:
            rows = self._rows(result)
            return [
                Label(name, None, None, self._score(unit, score, clock), above) for name, unit, score, above in rows
            ]
        step = round(clock.nominal_period * 1e7)
        inset = step // 2 if "C" in self.flags else 0
        found = []
        seconds, stop = 0.0, 0
        for name, unit, score, above in self._rows(result):
            start = stop if unit.start == seconds else clock.frame(unit.start)
            seconds, stop = unit.end, clock.frame(unit.end)
            shown = self._score(unit, score, clock) if self.flags else score
            found.append(Label(name, start * step + inset, stop * step - inset, shown, above))
        return found

    def _part_name(self, name: str) -> str:
        if not self.states:
            return self._name(name)
        model, _, number = name[:-1].rpartition("[")
        return f"s{number}" if self.models else f"{self._name(model)}[{number}]"


def _of_channel(result: Result, channel: int) -> Result:
    path = [word for word in result.path if word.channel == channel]
    sentences = [sentence for sentence in result.sentences if sentence[0].channel == channel]
    return Result(path, sentences, sum(word.score for word in path), result.duration, result.clock)


def _two_scores(result: Result) -> dict[str, object]:
    """A result's acoustic and language scores, which add up to its score.

    What the filler costs counts as acoustic, as in a lattice.
    """
    acoustic = sum(word.score if word.unit.name == UNTRANSCRIBED else word.unit.score for word in result.path)
    return {"acoustic_score": round(acoustic, 3), "language_score": round(result.score - acoustic, 3)}


def _word_record(word: Word, is_aligned: bool) -> dict[str, object]:
    record: dict[str, object] = {"word": word.text, "start": word.start, "end": word.end}
    record |= {"score": round(word.score, 3), "confidence": round(word.confidence, 4)}
    if word.channel:
        record["channel"] = word.channel
    if is_aligned:
        record["fit"] = None if word.fit is None else round(word.fit, 3)
    return record

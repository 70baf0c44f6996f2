"""Hypotheses as text, trn, HTK labels, CTM, JSON lines or TextGrid."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from cepmd.decode.hypothesis import Result, Segment
from cepmd.io import textgrid
from cepmd.io.htk import labels
from cepmd.io.htk.labels import Label, Levels, Transcript
from cepmd.io.lists import Entry
from cepmd.io.nist import trn
from cepmd.lm.lexicon import centre_phone
from cepmd.values.config import DEFAULT, Config
from cepmd.values.features import nominal_period

if TYPE_CHECKING:
    from cepmd.decode.decoder import Decoder
    from cepmd.lm.meanings import Meaning, Meanings

JSON_VERSION = 1


@dataclass(frozen=True)
class Word:
    """A recognised word. Times are in seconds; `score` is a log likelihood; `confidence` is from 0 to 1."""

    text: str
    start: float
    end: float
    score: float
    confidence: float


class Sentence(list[Word]):
    """Recognised words. Under a JSGF grammar, `meanings` has the intent and the slots of each sentence among them."""

    meanings: Sequence[Meaning] = ()

    @property
    def intent(self) -> str | None:
        """The public rule that matched, if the words are one sentence."""
        return self.meanings[0].intent if len(self.meanings) == 1 else None

    @property
    def slots(self) -> dict[str, str]:
        """The words under each tag, if the words are one sentence."""
        return self.meanings[0].slots if len(self.meanings) == 1 else {}


class Reading(NamedTuple):
    """How a decoder's results are read: the `grammar` gives meanings, and frame t starts `delay` after t periods."""

    grammar: Meanings | None = None
    delay: int = 0  # in units of 100 ns

    @classmethod
    def of(cls, decoder: Decoder) -> Reading:
        return cls(decoder.network.meanings if decoder.network else None, decoder.settings.delay)

    def seconds(self, frame: int, period: float) -> float:
        return max(round(frame * period) + self.delay, 0) / 1e7 if frame else 0.0

    def meanings(self, hypothesis: Result) -> list[Meaning]:
        names = [word.segment.name for word in hypothesis.words if word.output]
        return self.grammar.of(names, hypothesis.text) if self.grammar and names else []


def timed_words(hypothesis: Result, reading: Reading = Reading()) -> Sentence:  # noqa: B008
    found = Sentence()
    found.meanings = reading.meanings(hypothesis)
    for word, confidence in zip(hypothesis.words, hypothesis.confidences(), strict=True):
        if word.output:
            start, end = (reading.seconds(frame, hypothesis.period) for frame in hypothesis.spoken(word.segment))
            found.append(Word(word.output, start, end, word.segment.score + word.language, confidence))
    return found


class Layout(NamedTuple):
    """HVite's -m, -f, -o, -l and -y. HTK's labels count in whole frames, and the other formats as `reading` says."""

    format: str = "text"
    models: bool = False
    states: bool = False
    flags: str = ""
    folder: str | None = None
    extension: str = "rec"
    reading: Reading = Reading()
    partial: bool = False  # whether the words may yet change

    def label_path(self, entry: Entry) -> str:
        folder, _, name = entry.name.rpartition("/")
        folder = folder if self.folder is None else self.folder.rstrip("/") or "/"
        if entry.folder is not None and self.folder not in (None, "*"):
            folder = os.path.join(folder, entry.folder).rstrip("/")
            name = name if entry.part else os.path.basename(entry.path)
        return f"{folder}{'/' * bool(folder)}{name.rpartition('.')[0] or name}.{self.extension}"

    def render(self, entry: Entry, hypotheses: Sequence[Result], config: Config = DEFAULT) -> str:
        best = hypotheses[0]
        if self.format == "text":
            return labels.format_text(entry.id, best.text)
        if self.format == "trn":
            return trn.format_trn(entry.id, best.text)
        if self.format == "ctm":
            from cepmd.io.nist.ctm import Origin

            origin = Origin.of(entry, config)
            return "".join(origin.line(w.start, w.end, w.text, w.confidence) for w in timed_words(best, self.reading))
        if self.format == "jsonl":
            return json.dumps(self.record(entry, hypotheses), ensure_ascii=False) + "\n"
        if self.format == "textgrid":
            return self._textgrid(best)
        alternatives = tuple(map(tuple, map(self._labels, hypotheses)))
        if self.format == "lab":
            return labels.format_labels(alternatives)
        return labels.format_mlf_entry(Transcript(entry.id, self.label_path(entry), alternatives))

    def record(self, entry: Entry, hypotheses: Sequence[Result]) -> dict[str, object]:
        def summary(hypothesis: Result, meanings: Sequence[Meaning]) -> dict[str, object]:
            found = {"text": " ".join(hypothesis.text), "score": round(hypothesis.log_likelihood, 3)}
            if self.reading.grammar:
                sentences = [meaning._asdict() for meaning in meanings]
                found |= sentences[0] if len(sentences) == 1 else {"intent": None, "slots": {}}
                found |= {"sentences": sentences} if len(sentences) > 1 else {}
            return found

        best, words = hypotheses[0], timed_words(hypotheses[0], self.reading)
        record = {
            "version": JSON_VERSION,
            "id": entry.id,
            **summary(best, words.meanings),
            **({"partial": True} if self.partial else {}),
        }
        record["words"] = [
            {
                "word": w.text,
                "start": w.start,
                "end": w.end,
                "score": round(w.score, 3),
                "confidence": round(w.confidence, 4),
            }
            for w in words
        ]
        for name, intervals in self._tiers(best, self.models, self.states).items():
            record[name] = [{"name": label, "start": start, "end": end} for start, end, label in intervals]
        if len(hypotheses) > 1:
            record["alternatives"] = [summary(other, self.reading.meanings(other)) for other in hypotheses[1:]]
        return record

    def _tiers(self, best: Result, phones: bool, states: bool) -> dict[str, list[textgrid.Interval]]:
        def interval(segment: Segment, name: str) -> textgrid.Interval:
            return seconds(segment.start, best.period), seconds(segment.stop, best.period), name

        tiers, seconds = {}, self.reading.seconds
        models = [m for word in best.words if phones or states for m in best.models(word.segment) if m.stop > m.start]
        if phones:
            tiers["phones"] = [interval(model, self._name(model.name)) for model in models]
        if states:
            tiers["states"] = [interval(state, state.name) for model in models for state in best.states(model)]
        return tiers

    def _textgrid(self, best: Result) -> str:
        return textgrid.format_textgrid(self.grid(best), self.reading.seconds(best.frames, best.period))

    def grid(self, best: Result) -> dict[str, list[textgrid.Interval]]:
        seconds = partial(self.reading.seconds, period=best.period)
        spans = [(*best.spoken(word.segment), word.output) for word in best.words if word.output]
        words = [(seconds(start), seconds(stop), text) for start, stop, text in spans]
        return {"words": words} | self._tiers(best, True, self.states)

    def _name(self, model: str) -> str:
        return centre_phone(model) if "X" in self.flags else model

    def _score(self, segment: Segment, extra: float = 0.0) -> float | None:
        frames = max(segment.stop - segment.start, 1) if "N" in self.flags else 1
        return None if "S" in self.flags else (segment.score + extra) / frames

    def _label(self, name: str, segment: Segment, period: float, above: Levels = (), extra: float = 0.0) -> Label:
        if "T" in self.flags:
            return Label(name, None, None, self._score(segment, extra), above)
        step = nominal_period(period)
        inset = step // 2 if "C" in self.flags else 0
        start, end = segment.start * step + inset, segment.stop * step - inset
        return Label(name, start, end, self._score(segment, extra), above)

    def _labels(self, best: Result) -> list[Label]:
        if not self.models and not self.states:
            return [self._label(w.output, w.segment, best.period, (), w.language) for w in best.words if w.output]
        found: list[Label] = []
        scored = "S" not in self.flags and any(abs(word.language - word.choice) > 1e-9 for word in best.words)
        for word in best.words:
            language = word.language - word.choice if scored else None
            above: Levels = () if "W" in self.flags else ((word.segment.name, language),)
            for span in best.models(word.segment) if self.models else [word.segment]:
                parts = best.states(span) if self.states else [span]
                if self.states and self.models and parts and "M" not in self.flags:
                    above = ((self._name(span.name), self._score(span)), *above)
                if parts and not self.models:  # With states alone, HVite adds the pronunciation's score to the last.
                    parts[-1] = parts[-1]._replace(score=parts[-1].score + word.choice)
                for part in parts:
                    found.append(self._label(self._part_name(part.name), part, best.period, above))
                    above = ()
        return found

    def _part_name(self, name: str) -> str:
        if not self.states:
            return self._name(name)
        model, _, number = name[:-1].rpartition("[")
        return f"s{number}" if self.models else f"{self._name(model)}[{number}]"

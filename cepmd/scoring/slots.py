"""Counts the utterances whose intent and slots were understood."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from cepmd.errors import CepmdError, Place
from cepmd.io import formats, text
from cepmd.io.entries import clean_id
from cepmd.io.tables import json_objects
from cepmd.scoring import ScoreOptions, Sections
from cepmd.scoring.pairing import pair
from cepmd.scoring.units import in_units, units_of

JSON_VERSION = 1
_ANY_SPEECH = "<GARBAGE>"  # what a slot holds where the result gives its times in place of words
_EXAMPLE = '{"id": "a", "intent": "order", "slots": {"size": "small"}}'


class Labelled(NamedTuple):
    intent: str | None
    slots: dict[str, str]


class Understanding(NamedTuple):
    """`wrong` are the reference's slots that differ or are missing, and `extra` those that it does not have."""

    id: str
    said: Labelled
    heard: Labelled
    wrong: list[str]
    extra: list[str]

    @property
    def understood(self) -> bool:
        return self.said.intent == self.heard.intent and not self.wrong

    @property
    def strictly(self) -> bool:
        return self.understood and not self.extra


def _labelled(record: dict[str, Any], where: str) -> Labelled:
    intent, slots = record.get("intent"), record.get("slots") or {}
    if "intent" not in record and "slots" not in record:
        remedy = "decode with a JSGF grammar and --format jsonl, or write lines like " + _EXAMPLE
        raise CepmdError(where, "it has neither an intent nor slots", remedy)
    if isinstance(slots, dict):
        slots = {name: _ANY_SPEECH if isinstance(own, dict) and "start" in own else own for name, own in slots.items()}
    if not isinstance(slots, dict) or any(isinstance(value, dict | list) for value in [intent, *slots.values()]):
        raise CepmdError(where, "expected a name for the intent, and words for each slot", f"write it like {_EXAMPLE}")
    filled = {name: str(value).strip() for name, value in slots.items() if value is not None and str(value).strip()}
    return Labelled(str(intent) if intent else None, filled)


def read_meanings(paths: Sequence[Place]) -> dict[str, Labelled]:
    """Lines of JSON, by their ids."""
    found: dict[str, Labelled] = {}
    for path in paths:
        content, _ = formats.read(path, "lines of JSON with intents and slots", formats.JSON)
        source = "standard input" if path == "-" else path
        for number, record in json_objects(text.composed(content), source):
            where, name = f"{source}:{number}", clean_id(str(record.get("id", "")))
            if not name or name in found:
                raise text.unexpected(where, "a line with an id of its own", str(record), f"write it like {_EXAMPLE}")
            found[name] = _labelled(record, where)
    return found


def _agree(said: str, heard: str | None) -> bool:
    if heard is None or _ANY_SPEECH in (said, heard):
        return heard is not None
    first, second = said.split(), heard.split()
    units = units_of({*first, *second}, ScoreOptions(normalise=True))
    return (in_units(first, units) or first) == (in_units(second, units) or second)


def _judge(name: str, said: Labelled, heard: Labelled) -> Understanding:
    wrong = [slot for slot, words in said.slots.items() if not _agree(words, heard.slots.get(slot))]
    return Understanding(name, said, heard, wrong, [slot for slot in heard.slots if slot not in said.slots])


def judge(references: Mapping[str, Labelled], results: Mapping[str, Labelled], missing: str) -> list[Understanding]:
    """Case and punctuation do not count. A result that is missing has no intent and no slots."""
    pairs = pair(references, results.items(), missing).pairs
    return [_judge(name, said, heard or Labelled(None, {})) for name, said, heard in pairs]


def summary(judged: Sequence[Understanding]) -> dict[str, Any]:
    """`accuracy` is the share that was understood, and `strict` the share that also had no slot too many."""
    understood, strictly = sum(item.understood for item in judged), sum(item.strictly for item in judged)
    said = Counter(slot for item in judged for slot in item.said.slots)
    wrong = Counter(slot for item in judged for slot in item.wrong)
    extra = Counter(slot for item in judged for slot in item.extra)
    return {
        "utterances": len(judged),
        "understood": understood,
        "strictly_understood": strictly,
        "accuracy": 100 * understood / len(judged),
        "strict": 100 * strictly / len(judged),
        "right_intents": sum(item.said.intent == item.heard.intent for item in judged),
        "slots": {
            slot: {"said": said[slot], "wrong": wrong[slot], "extra": extra[slot]} for slot in sorted(said | extra)
        },
    }


def _differences(item: Understanding) -> Iterator[tuple[str, str | None, str | None]]:
    """What differs, what was said, and what was heard."""
    if item.said.intent != item.heard.intent:
        yield "intent", item.said.intent, item.heard.intent
    for slot in item.wrong + item.extra:
        yield slot, item.said.slots.get(slot), item.heard.slots.get(slot)


def report_slots(references: Sequence[Place], results: Sequence[Place], missing: str, sections: Sections) -> str:
    judged = judge(read_meanings(references), read_meanings(results), missing)
    totals, lines = summary(judged), []
    if sections.tags is not None:
        return json.dumps({"version": JSON_VERSION, "tags": sections.tags, **totals}, ensure_ascii=False) + "\n"
    if sections.alignments:
        for item in judged:
            lines += [f"{item.id}: {name}: {said or '-'} -> {heard or '-'}" for name, said, heard in _differences(item)]
    count = totals["utterances"]
    for title, key in (("UNDERSTOOD", "understood"), ("STRICT", "strictly_understood"), ("INTENT", "right_intents")):
        lines.append(f"{title}: %Correct={100 * totals[key] / count:.2f} [H={totals[key]}, N={count}]")
    for slot, own in totals["slots"].items():
        lines.append(f"  {slot}: {own['wrong']} wrong of {own['said']}, and {own['extra']} not said")
    return "".join(f"{line}\n" for line in lines)

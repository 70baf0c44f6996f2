"""HTK's pronunciation dictionaries."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from cepmd.errors import Place
from cepmd.formats import text

_WORD_AND_REST = re.compile(r'("(?:[^"\\]|\\.)*"|(?:[^\s\\]|\\.|\\$)+)\s*(.*)')
_OUTPUT = re.compile(r"\[((?:[^\]\\]|\\.)*)\]\s*(.*)")


class Pronunciation(NamedTuple):
    """`output` is what is written for the word, and empty for a silence."""

    output: str
    models: tuple[str, ...]
    probability: float = 1.0


class Dictionary(Mapping[str, tuple[Pronunciation, ...]]):
    """A word's lines are parsed when it is asked for, so a large dictionary loads quickly."""

    def __init__(self, content: str, source: Place) -> None:
        self.source = source
        self._lines: dict[str, list[tuple[int, str]]] = {}
        self._parsed: dict[str, tuple[Pronunciation, ...]] = {}
        for number, line in text.numbered(content):
            if line.startswith(";;;"):  # the comments of the CMU dictionary
                continue
            word, *rest = line.split(None, 1)
            if (word[0] in "\"'" or "\\" in word or not word.isascii()) and (match := _WORD_AND_REST.fullmatch(line)):
                word, rest = str(text.split(match[1])[0]), [match[2]]
            self._lines.setdefault(word, []).append((number, "".join(rest)))

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        if word not in self._parsed:
            self._parsed[word] = tuple(dict.fromkeys(self._parse(word, *line) for line in self._lines[word]))
        return self._parsed[word]

    def __contains__(self, word: object) -> bool:
        return word in self._lines

    def __iter__(self) -> Iterator[str]:
        return iter(self._lines)

    def __len__(self) -> int:
        return len(self._lines)

    def _parse(self, word: str, number: int, rest: str) -> Pronunciation:
        output, probability = word, 1.0
        if rest.startswith("["):
            match = _OUTPUT.fullmatch(rest)
            if not match:
                raise text.unexpected(f"{self.source}:{number}", "] after the output symbol", rest)
            output, rest = text.unescape(match[1]), match[2]
        models = text.split(rest)
        # A lone number is a model's name: whole-word models of digits are often called 1, 2, 3.
        if (
            len(models) > 1
            and (value := text.as_number(models[0])) is not None
            and (0 < value <= 1 or "." in models[0])
        ):
            if not 0 <= value <= 1:
                raise text.unexpected(f"{self.source}:{number}", "a probability from 0 to 1", models[0])
            probability, models = value, models[1:]
        return Pronunciation(output, tuple(map(str, models)), probability)


def read_dictionary(path: Place) -> Dictionary:
    return Dictionary(text.read_text(path, any_bytes=True), path)


def format_dictionary(words: Mapping[str, tuple[Pronunciation, ...]]) -> str:
    lines = []
    for word in sorted(words):
        for item in words[word]:
            parts = [text.escaped(word)]
            if item.output != word:
                parts.append("[" + text.escaped(item.output).replace("]", "\\135") + "]")
            # HTK takes a first name that looks like a number for the probability, unless one comes before it.
            if item.probability != 1 or (item.models and item.models[0][0] in "+-.0123456789["):
                parts.append(repr(item.probability))
            lines.append(" ".join([*parts, *map(text.escaped, item.models)]) + "\n")
    return "".join(lines)

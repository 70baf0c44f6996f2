"""Pronunciation dictionaries: HTK's, CMUdict and Sphinx's, Kaldi's and the Montreal Forced Aligner's."""

from __future__ import annotations

import copy
import re
from collections.abc import Container, Iterator, Mapping
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from cepmd.errors import CepmdError, Place
from cepmd.io import formats, text

VARIANT = re.compile(r"(?<=.)\(\d{1,3}\)$")  # WORD(2) is the second pronunciation of WORD.
_WORD_AND_REST = re.compile(r'("(?:[^"\\]|\\.)*"|(?:[^\s\\]|\\.|\\$)+)\s*(.*)')
_OUTPUT = re.compile(r"\[((?:[^\]\\]|\\.)*)\]\s*(.*)")
_DECIMAL = re.compile(r"\d+\.\d+(e-?\d+)?")
_LAST_BACKSLASH = re.compile(r"(\\\\)|\\(?=\s)")  # X-SAMPA's r\ escapes nothing.

Phones = tuple[str, ...]


class Pronunciation(NamedTuple):
    """`output` is what is written for the word, and empty for a silence.

    Where the models stand in for other sounds, `labels` has each one's sounds, with spaces between. It has none
    where the sound before goes on.
    """

    output: str
    models: tuple[str, ...]
    probability: float = 1.0
    labels: tuple[str, ...] = ()


class Dictionary(Mapping[str, tuple[Pronunciation, ...]]):
    """A word's lines are parsed when it is asked for, so a large dictionary loads quickly.

    `WORD(2)` and a word in quotation marks are also found as they are written, which is how a transcript may have them.
    """

    def __init__(self, content: str, source: Place) -> None:
        self.source = source
        self._models: Container[str] = ()
        self._lines: dict[str, list[tuple[int, str]]] = {}
        self._others: dict[str, list[tuple[int, str]]] = {}
        self._parsed: dict[str, tuple[Pronunciation, ...]] = {}
        for number, line in text.numbered(content):
            if line.startswith(";;;"):  # the comments of the CMU dictionary
                continue
            word, *rest = line.split(None, 1)
            if (word[0] in "\"'" or "\\" in word or not word.isascii()) and (match := _WORD_AND_REST.fullmatch(line)):
                word, rest = text.split(match[1])[0], [match[2]]
            entry = number, "".join(rest)
            if isinstance(word, text.Quoted):
                other, word = (str(word), word.written) if word.written[0] == "'" else (word.written, str(word))
                self._others.setdefault(other, []).append(entry)
            elif word[-1:] == ")" and (base := VARIANT.sub("", word)) != word and word not in entry[1].split():
                self._others.setdefault(word, []).append(entry)
                word = base
            self._lines.setdefault(word, []).append(entry)

    def of_models(self, names: Container[str]) -> Dictionary:
        """The dictionary for these models: a name among them is never taken for a comment or a probability."""
        other = copy.copy(self)
        other._models, other._parsed = names, {}
        vars(other).pop("_one_is_a_probability", None)
        return other

    def with_line(self, word: str, rest: str) -> Dictionary:
        other = self.of_models(self._models)
        other._lines = self._lines | {word: [(0, rest)]}
        return other

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        if word not in self._parsed:
            lines = self._lines.get(word) or self._others[word]
            self._parsed[word] = tuple(dict.fromkeys(self._parse(word, *line) for line in lines))
        return self._parsed[word]

    def __contains__(self, word: object) -> bool:
        return word in self._lines or word in self._others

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
        models = text.split(_LAST_BACKSLASH.sub(r"\\\\", rest))
        # A lone number is a model's name: whole-word models of digits are often called 1, 2, 3.
        if (
            len(models) > 1
            and (value := text.as_number(models[0])) is not None
            and ("." in models[0] or 0 < value < 1 or (value == 1 and self._one_is_a_probability))
        ):
            if not 0 <= value <= 1:
                raise text.unexpected(f"{self.source}:{number}", "a probability from 0 to 1", models[0])
            probability, models = value, models[1 + self._silence_columns(models[1:-1][:3]) :]
        return Pronunciation(output, tuple(map(str, self._before_comment(models))), probability)

    @cached_property
    def _one_is_a_probability(self) -> bool:
        """A bare 1 is also a vowel of X-SAMPA, so it needs a column of probabilities to stand in."""
        if self._models and "1" not in self._models:
            return True
        rests = (_OUTPUT.sub(r"\2", rest, 1) if rest[:1] == "[" else rest for _, rest in chain(*self._lines.values()))
        rows = [row for row in map(str.split, rests) if row]
        everywhere = all(len(row) > 1 and text.as_number(row[0]) is not None for row in rows)
        fractions = any(len(row) > 1 and _DECIMAL.fullmatch(row[0]) for row in rows)
        return everywhere or (fractions and "1" not in self._models and not any("1" in row[1:] for row in rows))

    def _may_be_other(self, token: str) -> bool:
        return not isinstance(token, text.Quoted) and token not in self._models

    def _silence_columns(self, tokens: list[str]) -> int:
        """Kaldi and the Montreal Forced Aligner put up to three numbers about pauses after the probability."""
        decimal = [self._may_be_other(token) and bool(_DECIMAL.fullmatch(token)) for token in tokens]
        if len(tokens) == 3 and any(decimal) and None not in map(text.as_number, tokens):
            return 3
        return [*decimal, False].index(False)

    def _before_comment(self, tokens: list[str]) -> list[str]:
        """Where a pronunciation starts with #, that is a phone: some phone sets call the pause so."""
        marks = [place for place, token in enumerate(tokens) if token.startswith("#") and self._may_be_other(token)]
        return tokens[: marks[0]] if marks and marks[0] else tokens


def read_dictionary(path: Place) -> Dictionary:
    content, _ = formats.read(path, "a dictionary", any_bytes=True)
    if not re.search(r"\S[^\S\n]+\S", content):
        raise CepmdError(path, "expected a dictionary, found no pronunciation", "write each line as: word phone phone")
    return Dictionary(content, path)


def _format_model(name: str) -> str:
    return text.quoted(name) if name.startswith("#") or _DECIMAL.fullmatch(name) else text.escaped(name)


def format_dictionary(words: Mapping[str, tuple[Pronunciation, ...]]) -> str:
    lines = []
    for word in sorted(words):
        for item in words[word]:
            parts = [text.quoted(word) if VARIANT.search(word) else text.escaped(word)]
            if item.output != word:
                parts.append("[" + text.escaped(item.output).replace("]", "\\135") + "]")
            # HTK takes a first name that looks like a number for the probability, unless one comes before it.
            if item.probability != 1 or (item.models and item.models[0][0] in "+-.0123456789["):
                parts.append(repr(item.probability))
            lines.append(" ".join([*parts, *map(_format_model, item.models)]) + "\n")
    return "".join(lines)

"""Back-off language models in the ARPA format."""

from __future__ import annotations

import io
import math
import os
import re
from array import array
from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from cepmd import limits
from cepmd.arrays import Array
from cepmd.errors import CepmdError, Place, log
from cepmd.io import formats, text
from cepmd.values.ngrams import END, MARKS, START, UNKNOWN, Grams, Ngrams

_MARKS = {"<s>": START, "!enter": START, "</s>": END, "!exit": END, "<unk>": UNKNOWN, "!!unk": UNKNOWN}
_NEVER = -99  # how the format writes the logarithm of 0
_PREAMBLE_LINES = 10_000
_LINE_LETTERS = 10_000
_GRAMS_AT_ONCE = 10_000  # in writing, since each takes ten times the memory as Python's objects

_Lines = Iterator[tuple[int, str]]


def is_arpa(path: Place) -> bool:
    """By its first lines or its name, so that a damaged one is never taken for plain text. A pipe is taken for one."""
    if not os.path.isfile(path) or re.search(r"\.(arpa|lm)(\.\w{2,4})?$", os.fspath(path), re.IGNORECASE):
        return True
    with text.reporting_damage(path), open(path, "rb") as file:
        head = text.unpacking(file, file.peek(16)).read(2**20)
    return bool(re.search(r"(?i)\\(data\\|\d-grams:)", head.decode(text.encoding_of(head), "replace")))


def _lines(file: io.BufferedReader, path: Place) -> _Lines:
    """Read as they are needed, so that a large model is never in memory as text."""
    data = io.BufferedReader(cast(io.RawIOBase, text.unpacking(file, file.peek(16))))
    head, size = data.peek(2**13), 0
    formats.expect(head, path, "an ARPA language model", formats.ARPA)
    stream = io.TextIOWrapper(data, text.encoding_of(head), "replace")
    for number, line in enumerate(iter(lambda: stream.readline(_LINE_LETTERS), ""), 1):
        if (size := size + len(line)) > limits.TEXT_BYTES or number > limits.LANGUAGE_MODEL_LINES:
            limits.check(path, "letters", size, limits.TEXT_BYTES)
            limits.check(path, "lines", number, limits.LANGUAGE_MODEL_LINES)
        if (line := line.strip(" \t\n\ufeff\u200b\x1a")).strip():
            yield number, text.composed(line)


def _order(lines: _Lines, path: Place) -> int:
    """Reads up to the first unigram."""
    lines = ((number, line.strip()) for number, line in lines)
    for number, line in lines:
        if line.lower() == "\\data\\" or number > _PREAMBLE_LINES:
            break
    order = count = 0
    for number, line in lines:
        if line.lower() == "\\1-grams:" and order:
            return order
        if not (match := re.fullmatch(r"ngram\s+(\d{1,3})\s*=\s*(\d{1,18})", line, re.IGNORECASE)):
            raise text.unexpected(f"{path}:{number}", "an ARPA model's \\data\\, ngram 1=COUNT and \\1-grams:", line)
        if int(match[2]):
            order, count = max(order, int(match[1])), count + int(match[2])
        limits.check(path, "words in an n-gram", order, limits.NGRAM_ORDER)
        limits.check(path, "n-grams", count, limits.LANGUAGE_MODEL_LINES)
    raise CepmdError(
        path, "expected an ARPA language model, found no \\data\\ section", "give a grammar with --grammar"
    )


def _logarithm(token: str, path: Place, number: int, most: float) -> float:
    value = _NEVER if token.lower() == "-inf" else text.as_number(token)
    if value is None or value > most:
        raise text.unexpected(f"{path}:{number}", "the logarithm of a probability", token)
    return -math.inf if value <= _NEVER else value * math.log(10)


def _columns(line: str, order: int) -> list[str]:
    """A line's columns.

    Only spaces and tabs part them, so a word may hold a no-break space; unless that leaves the line senseless.
    """
    if line.isascii():
        return line.split()
    columns = [column.strip() or column for column in re.split("[ \t]+", line)]
    numbers = [*columns[:1], *columns[order + 1 :]]
    return columns if len(columns) > order and all(column.isascii() for column in numbers) else line.split()


def _grams(lines: _Lines, path: Place, highest: int) -> Iterator[tuple[int, list[str], int]]:
    """Each n-gram as its order, its columns and its line."""
    order = 1
    for number, line in lines:
        heading = line.strip().lower() if "\\" in line else ""
        if heading == "\\end\\":
            return
        if heading == f"\\{order + 1}-grams:":
            order += 1
        elif len(columns := _columns(line, order)) - order in (1, 2) and order <= highest:
            yield order, columns, number
        else:
            raise text.unexpected(f"{path}:{number}", f"a log probability and a {order}-gram", line)
    raise CepmdError(path, "it is cut short: there is no \\end\\", "copy or make it again")


def parse_arpa(file: io.BufferedReader, path: Place, is_wanted: Callable[[str], bool]) -> Ngrams:
    """The n-grams of the words that are wanted. The others' probabilities do not depend on the rest."""
    lines, vocabulary = _lines(file, path), list(MARKS)
    tables = [(array("i"), array("f"), array("f")) for _ in range(_order(lines, path))]
    numbers, strays = dict[str, int](), 0  # An unwanted word has −1.
    for order, columns, number in _grams(lines, path, len(tables)):
        if order == 1 and (word := columns[1]) not in numbers:
            limits.check(path, "words", len(numbers) + 1, limits.NETWORK_NODES)
            numbers[word] = _MARKS.get(word.lower(), -1)
            if numbers[word] < 0 and is_wanted(word):
                numbers[word] = len(vocabulary)
                vocabulary.append(word)
        elif order == 1 or not all(map(numbers.__contains__, columns[1 : order + 1])):
            strays += 1
            continue
        if -1 not in (gram := [numbers[word] for word in columns[1 : order + 1]]):
            words, log_probabilities, back_offs = tables[order - 1]
            words.extend(gram)
            log_probabilities.append(_logarithm(columns[0], path, number, 0.01))
            back_offs.append(_logarithm(columns[-1], path, number, -_NEVER) if len(columns) > order + 1 else 0.0)
    if strays:
        log.warning(f"{path}: {strays} of its lines repeat a unigram or have a word that is none; they are not used")
    if END not in numbers.values():  # With no sentence marks, any word may be the last.
        words, log_probabilities, back_offs = tables[0]
        words.append(END)
        log_probabilities.append(0.0)
        back_offs.append(0.0)
    orders = [
        Grams(np.asarray(words).reshape(-1, order), np.asarray(log_probabilities), np.asarray(back_offs))
        for order, (words, log_probabilities, back_offs) in enumerate(tables, 1)
    ]
    return Ngrams(vocabulary, orders)


def read_arpa(path: Place, is_wanted: Callable[[str], bool] = bool) -> Ngrams:
    with text.reporting_damage(path), open(path, "rb") as file:
        return parse_arpa(file, path, is_wanted)


def _format_grams(grams: Grams, some: slice, vocabulary: Array) -> str:
    natural = np.stack([grams.log_probabilities[some], grams.back_offs[some]])
    logarithms = np.maximum(natural / math.log(10), _NEVER).tolist()
    texts = map(" ".join, vocabulary[grams.words[some]].tolist())
    return "\n".join(
        f"{own:.6f}\t{gram}\t{back_off:.6f}" if back_off else f"{own:.6f}\t{gram}"
        for gram, own, back_off in zip(texts, *logarithms, strict=True)
    )


def format_arpa(ngrams: Ngrams) -> str:
    parts = ["\\data\\", *(f"ngram {order}={len(grams.words)}" for order, grams in enumerate(ngrams.orders, 1))]
    vocabulary = np.array(ngrams.vocabulary, object)
    for order, grams in enumerate(ngrams.orders, 1):
        parts.append(f"\n\\{order}-grams:")
        for start in range(0, len(grams.words), _GRAMS_AT_ONCE):
            parts.append(_format_grams(grams, slice(start, start + _GRAMS_AT_ONCE), vocabulary))
    return "\n".join([*parts, "", "\\end\\", ""])

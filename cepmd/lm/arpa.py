"""Back-off language models in the ARPA format, as bigram word networks."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, cast

from cepmd import limits
from cepmd.errors import CepmdError, Place, about, log
from cepmd.io import formats, text
from cepmd.lm.connect import connected
from cepmd.values.network import WordNetwork

_STARTS, _ENDS, _UNKNOWN = ("<s>", "!enter"), ("</s>", "!exit"), ("<unk>", "!!unk")
_NEVER = -99  # how the format writes the logarithm of 0
_PREAMBLE_LINES = 10_000
_LINE_LETTERS = 10_000

_Lines = Iterator[tuple[int, str]]


class Bigrams(NamedTuple):
    """Arcs have natural log probabilities. `unknown` are the words that were left out."""

    network: WordNetwork
    unknown: list[str]


def _lines(file: io.BufferedReader, path: Place) -> _Lines:
    """Read as they are needed, so that the higher orders of a large model cost nothing."""
    data = io.BufferedReader(cast(io.RawIOBase, text.unpacking(file, file.peek(16))))
    head, size = data.peek(2**13), 0
    formats.expect(head, path, "an ARPA language model", formats.ARPA)
    stream = io.TextIOWrapper(data, text.encoding_of(head), "replace")
    for number, line in enumerate(iter(lambda: stream.readline(_LINE_LETTERS), ""), 1):
        if (size := size + len(line)) > limits.TEXT_BYTES or number > limits.LANGUAGE_MODEL_LINES:
            limits.check(path, "letters before its trigrams", size, limits.TEXT_BYTES)
            limits.check(path, "lines before its trigrams", number, limits.LANGUAGE_MODEL_LINES)
        if (line := line.strip(" \t\n\ufeff\u200b\x1a")).strip():
            yield number, text.composed(line)


def _order(lines: _Lines, path: Place) -> int:
    """Reads up to the first unigram."""
    lines = ((number, line.strip()) for number, line in lines)
    for number, line in lines:
        if line.lower() == "\\data\\" or number > _PREAMBLE_LINES:
            break
    order = 0
    for number, line in lines:
        if line.lower() == "\\1-grams:" and order:
            return order
        if not (match := re.fullmatch(r"ngram\s+(\d{1,3})\s*=\s*(\d{1,18})", line, re.IGNORECASE)):
            raise text.unexpected(f"{path}:{number}", "an ARPA model's \\data\\, ngram 1=COUNT and \\1-grams:", line)
        if int(match[2]):
            order = max(order, int(match[1]))
    raise CepmdError(
        path, "expected an ARPA language model, found no \\data\\ section", "give a grammar with --grammar"
    )


def _logarithm(token: str, where: str, most: float) -> float:
    value = _NEVER if token.lower() == "-inf" else text.as_number(token)
    if value is None or value > most:
        raise text.unexpected(where, "the logarithm of a probability", token)
    return -math.inf if value <= _NEVER else value * math.log(10)


def _columns(line: str, order: int) -> list[str]:
    """Only spaces and tabs part them, so a word may hold a no-break space; unless that leaves the line senseless."""
    if line.isascii():
        return line.split()
    columns = [column.strip() or column for column in re.split("[ \t]+", line)]
    numbers = [*columns[:1], *columns[order + 1 :]]
    return columns if len(columns) > order and all(column.isascii() for column in numbers) else line.split()


def _grams(lines: _Lines, path: Place) -> Iterator[tuple[int, list[str], int]]:
    """The unigrams and then the bigrams, each as its order, its columns and its line."""
    order = 1
    for number, line in lines:
        if (heading := line.strip().lower()) in ("\\end\\", "\\3-grams:"):
            return
        if heading == "\\2-grams:":
            order = 2
        elif len(columns := _columns(line, order)) - order in (1, 2):
            yield order, columns, number
        else:
            raise text.unexpected(f"{path}:{number}", f"a log probability and {order} word{'s' * (order - 1)}", line)
    raise CepmdError(path, "it is cut short: there is no \\end\\", "copy or make it again")


def parse_arpa(file: io.BufferedReader, path: Place, spell: Callable[[str], str | None]) -> Bigrams:
    """`spell` gives the word for a node, or None to leave it out.

    Each word leads to the words that it has bigrams for, and through one null node, at its back-off weight, to all.
    """
    lines, network, unknown = _lines(file, path), WordNetwork(), []
    if (highest := _order(lines, path)) > 2:
        log.warning(f"{path}: it is a {highest}-gram model; only its unigrams and bigrams are used")
    start, back_off, end = network.add(), network.add(), network.add()
    nodes, strays = dict[str, int | None](), 0
    for order, columns, number in _grams(lines, path):
        word = columns[1]
        if order == 2:
            source, target = nodes.get(word), nodes.get(columns[2])
            strays += word not in nodes or columns[2] not in nodes
            if source is not None and target is not None and source != end and target != start:
                network.link(source, target, _logarithm(columns[0], f"{path}:{number}", 0.01))
                limits.check(path, "arcs in the network", len(network.arcs), limits.NETWORK_ARCS)
        elif word in nodes:
            strays += 1
        else:
            limits.check(path, "words", len(nodes) + 1, limits.NETWORK_NODES)
            where, node = f"{path}:{number}", None
            if word.lower() in (*_STARTS, *_ENDS):
                node = start if word.lower() in _STARTS else end
            elif word.lower() not in _UNKNOWN:
                node = network.add(spelt) if (spelt := spell(word)) else None
                unknown += [word] * (node is None)
            nodes[word] = node
            if node is not None and node != start:
                network.link(back_off, node, _logarithm(columns[0], where, 0.01))
            if node is not None and node != end:
                network.link(node, back_off, _logarithm(columns[2], where, -_NEVER) if columns[2:] else 0.0)
    if strays:
        log.warning(f"{path}: {strays} of its lines repeat a unigram or have a word that is none; they are not used")
    for node, arc in ((start, (start, back_off)), (end, (back_off, end))):
        if node not in nodes.values():  # With no sentence marks, any word may be the first or the last.
            network.link(*arc)
    with about(path):
        return Bigrams(connected(network, start, end) if any(network.words) else WordNetwork(), unknown)


def read_arpa(path: Place, spell: Callable[[str], str | None]) -> Bigrams:
    with text.reporting_damage(path), open(path, "rb") as file:
        return parse_arpa(file, path, spell)

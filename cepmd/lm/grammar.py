"""HParse grammars, compiled to word networks. JSGF and lists of phrases are told from them here."""

from __future__ import annotations

import re
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from cepmd import limits
from cepmd.errors import CepmdError, Place, about, log
from cepmd.io import formats, text
from cepmd.lm.tokens import Tokens
from cepmd.values.network import WordNetwork

_TOKEN = re.compile(r"(/\*.*?\*/|\s+)|(\$?(?:[^\s{}\[\]<>|=$();\\/*]|\\.)+|<<|.)", re.DOTALL)
_MARKS = re.compile(r"[{}\[\]<>|=()\\]|/\*")
_CLOSERS = {"(": ")", "[": "]", "{": "}", "<": ">"}


class _Expression(NamedTuple):
    """A word, `|` or ` ` (a sequence) over parts, or a bracket round one part."""

    operator: str
    parts: tuple[_Expression, ...] = ()
    size: int = 1  # no fewer than its nodes, known before any are made
    depth: int = 1


class _Parser(Tokens):
    def __init__(self, content: str, path: Place) -> None:
        super().__init__(_TOKEN, content, path)
        self.variables: dict[str, _Expression] = {}

    def take(self, wanted: str) -> None:
        if self.token != wanted:
            raise text.unexpected(self.where, repr(wanted) if wanted else "the end", self.token)
        self.position += 1

    def grammar(self) -> _Expression:
        while self.token.startswith("$") and self.tokens[self.position + 1][0] == "=":
            name = self.token
            self.position += 2
            self.variables[name] = self.alternatives(1)
            self.take(";")
        first = self.position
        whole = self.alternatives(1)
        if self.tokens[first][0] != "(" and not self.variables and self._joins_lines(first):
            cause = "it has brackets or |, so it is read as an HParse grammar, in which a line break means nothing"
            log.warning(f"{self.path}: {cause}; put | between its sentences, or keep to plain phrases, one a line")
        self.take("")
        return whole

    def _joins_lines(self, first: int) -> bool:
        pairs = pairwise(self.tokens[first : self.position])
        return any(one[1] != other[1] and "|" not in (one[0], other[0]) for one, other in pairs)

    def combine(self, operator: str, parts: list[_Expression]) -> _Expression:
        if len(parts) == 1 and operator in "| (":
            return parts[0]
        size, depth = 2 + sum(part.size + 1 for part in parts), 1 + max(part.depth for part in parts)
        limits.check(self.where, "nodes in the network", size, limits.NETWORK_NODES)
        limits.check(self.where, "levels of operators", depth, 3 * limits.GRAMMAR_DEPTH)
        return _Expression(operator, tuple(parts), size, depth)

    def alternatives(self, depth: int) -> _Expression:
        limits.check(self.where, "levels of brackets", depth - 1, limits.GRAMMAR_DEPTH)
        choices = []
        while True:
            sequence = [self.factor(depth)]
            while self.token not in ("", "|", ";", *_CLOSERS.values()):
                sequence.append(self.factor(depth))
            choices.append(self.combine(" ", sequence))
            if self.token != "|":
                return self.combine("|", choices)
            self.position += 1

    def factor(self, depth: int) -> _Expression:
        token, where = self.token, self.where
        if token == "<<":
            raise CepmdError(where, "context-dependent loops << >> are not supported", "give HParse's output with -w")
        if token in _CLOSERS:
            self.position += 1
            inner = self.alternatives(depth + 1)
            self.take(_CLOSERS[token])
            return self.combine(token, [inner])
        if token in "}]>)|=$;\\/*":
            raise text.unexpected(where, "a word, a variable or a bracket", token)
        self.position += 1
        if not token.startswith("$"):
            return _Expression(text.unescape(re.split(r"(?<=[^\\])%", token)[0]))
        if token not in self.variables:
            raise CepmdError(where, f"{token} is not defined", f"write {token} = ...; above this line")
        return self.variables[token]


def _build(expression: _Expression, network: WordNetwork) -> tuple[int, int, bool]:
    """The first and last node, and whether the expression may be skipped.

    Every path between the two passes a word, so no loop can consist of null nodes alone.
    """
    if not expression.parts:
        node = network.add(expression.operator)
        return node, node, False
    entry = network.add()
    parts = [_build(part, network) for part in expression.parts]
    if expression.operator == " ":
        done, skippable = None, True
        for first, last, optional in parts:
            if skippable:
                network.link(entry, first)
            if done is not None:
                network.link(done, first)
                if optional:
                    last = network.add(after=last)
                    network.link(done, last)
            done, skippable = last, skippable and optional
        return entry, network.add(after=done), skippable
    leave = network.add()
    for first, last, _ in parts:
        network.link(entry, first)
        network.link(last, leave)
    if expression.operator in "{<":
        network.link(leave, entry)
    return entry, leave, expression.operator in "{[" or any(part[2] for part in parts)


def is_jsgf(content: str) -> bool:
    """By its header; or, since people leave that out, by a rule's `<name> =`, which HParse would refuse."""
    return bool(
        re.search(r"(?im)\A\s*#JSGF|^[ \t]*(public[ \t]*)?<[^<>\s]+>[ \t]*=|;[ \t]*public[ \t]*<\w+>[ \t]*=", content)
    )


def _phrases(content: str, path: Place, found: formats.Format | None) -> list[str] | None:
    """Those of a JSON list, or the lines of a file that has none of HParse's marks."""
    if found is formats.JSON_PHRASES:
        import json

        with suppress(ValueError, RecursionError):
            if all(isinstance(phrase, str) for phrase in json.loads(content)):
                return list(json.loads(content))
        raise CepmdError(path, "this is not a whole JSON list of phrases", 'write it like ["lights on", "lights off"]')
    lines = [line for _, line in text.numbered(content) if not line.startswith(("# ", "//"))]
    return None if any(map(_MARKS.search, lines)) else lines


def parse_grammar(content: str, path: Place) -> WordNetwork:
    return parse_any_grammar(content, path)[0]


def parse_any_grammar(content: str, path: Place) -> tuple[WordNetwork, bool]:
    """The network, and whether the grammar was HParse's."""
    found = formats.identify(content)
    if found is formats.SRGS:
        from cepmd.lm.srgs import parse_srgs

        return parse_srgs(content, path), False
    if found is formats.FSG:
        from cepmd.lm.fsg import parse_fsg

        return parse_fsg(content, path), False
    if found is not formats.ABNF and is_jsgf(content):
        from cepmd.lm.jsgf import parse_jsgf

        return parse_jsgf(content, path), False
    formats.expect(content, path, "a grammar", formats.HPARSE, formats.JSON_PHRASES)
    if (phrases := _phrases(content, path, found)) is not None:
        from cepmd.lm.phrases import phrase_network

        with about(path):
            return phrase_network(phrases), False
    return _parse_hparse(content, path), True


def _parse_hparse(content: str, path: Place) -> WordNetwork:
    network = WordNetwork()
    start = network.add()
    first, last, optional = _build(_Parser(content, path).grammar(), network)
    network.link(start, first)
    end = network.add(after=last)
    if optional:
        network.link(start, end)
    return network


def read_grammar_text(path: Place) -> str:
    """A JSGF or XML header may name the encoding. Editors do not keep it true, so it counts only where UTF-8 fails."""
    data = text.read_unpacked(path, limits.GRAMMAR_BYTES)
    try:
        return text.decode(data, path)
    except CepmdError:
        formats.expect(data, path, "a grammar", formats.JSGF, formats.SRGS, formats.FSG, formats.HPARSE)
        start = rb"""\s*(?:#JSGF\s+\S+\s+|<\?xml[^>]*encoding=["'])"""
        if header := re.match(start + rb"((?:iso|windows|cp|latin|koi|euc|gb|big5|s\w*jis)[\w-]*)", data, re.I):
            with suppress(LookupError, UnicodeError):
                return text.decode(data.decode(header[1].decode()).encode(), path)
        raise


def read_grammar(path: Place) -> WordNetwork:
    return parse_grammar(read_grammar_text(path), path)

"""Grammars in the notation of HTK's HParse."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import NamedTuple

from cepmd import limits
from cepmd.errors import CepmdError, Place, log
from cepmd.io import text
from cepmd.lm.grammars.tokens import Tokens
from cepmd.lm.grammars.tree import Expansion, Grammar, Maybe, Repeat, choice_of, series_of, word_or_range

_TOKEN = re.compile(r"(/\*.*?\*/|\s+)|(\$?(?:[^\s{}\[\]<>|=$();\\/*]|\\.)+|<<|.)", re.DOTALL)
_OUTPUT = re.compile(r"(?<=[^\\])%")  # After it comes what HVite once wrote for the word.
_CLOSERS = {"(": ")", "[": "]", "{": "}", "<": ">"}
_ENDS = ("", "|", ";", *_CLOSERS.values())


class _Variable(NamedTuple):
    """With its words and its levels of brackets, by which a grammar that is too large is refused before it is built."""

    expansion: Expansion
    words: int
    depth: int


class _Parser(Tokens):
    def __init__(self, content: str, path: Place) -> None:
        super().__init__(_TOKEN, content, path)
        self.variables: dict[str, _Variable] = {}
        self._words = self._depth = 0  # of the definition in hand

    def grammar(self) -> Expansion:
        while self.token.startswith("$") and self.tokens[self.position + 1] == "=":
            name = self.next()
            self.take("=")
            self.variables[name] = _Variable(self.alternatives(0), self._words, self._depth)
            self.take(";")
            self._words = self._depth = 0
        first = self.position
        whole = self.alternatives(0)
        if self.tokens[first] != "(" and not self.variables and self._joins_lines():
            cause = "it has brackets or |, so it is read as an HParse grammar, in which a line break means nothing"
            log.warning(f"{self.path}: {cause}; put | between its sentences, or keep to plain phrases, one a line")
        self.take("")
        return whole

    def _joins_lines(self) -> bool:
        """Whether the tokens so far run from one line on to the next with no | between."""
        return any(
            self.lines[one] != self.lines[other] and "|" not in (self.tokens[one], self.tokens[other])
            for one, other in pairwise(range(self.position))
        )

    def alternatives(self, depth: int) -> Expansion:
        limits.check(self.where, "levels of brackets", depth, limits.GRAMMAR_DEPTH)
        choices: list[Expansion] = []
        while not choices or self.accept("|"):
            factors = [self.factor(depth)]
            while self.token not in _ENDS:
                factors.append(self.factor(depth))
            choices.append(series_of(factors))
        return choice_of(choices)

    def factor(self, depth: int) -> Expansion:
        where, token = self.where, self.next()
        if token == "<<":
            raise CepmdError(where, "context-dependent loops << >> are not supported", "give HParse's output with -w")
        if token in _CLOSERS:
            inner = self.alternatives(depth + 1)
            self.take(_CLOSERS[token])
            return {"(": inner, "[": Maybe(inner), "<": Repeat(inner), "{": Maybe(Repeat(inner))}[token]
        if token in "}]>)|=$;\\/*":
            raise text.unexpected(where, "a word, a variable or a bracket", token)
        if not token.startswith("$"):
            found = _Variable(word_or_range(text.unescape(_OUTPUT.split(token)[0]), where), 1, 0)
        elif token in self.variables:
            found = self.variables[token]
        else:
            raise CepmdError(where, f"{token} is not defined", f"write {token} = ...; above this line")
        self._words += found.words
        self._depth = max(self._depth, depth + found.depth)
        limits.check(where, "nodes in the network", self._words, limits.NETWORK_NODES)
        limits.check(where, "levels of operators", self._depth, 3 * limits.GRAMMAR_DEPTH)
        return found.expansion


def parse_hparse(content: str, path: Place) -> Grammar:
    return Grammar(path, _Parser(content, path).grammar(), is_hparse=True)

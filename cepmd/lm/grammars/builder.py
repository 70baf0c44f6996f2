"""From a grammar's tree to a word network."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

from cepmd import limits
from cepmd.errors import CepmdError, about
from cepmd.lm import numbers
from cepmd.lm.connect import connected, with_shared_endings, without_null_loops
from cepmd.lm.grammars import tree
from cepmd.lm.grammars.tree import (
    Automaton,
    Choice,
    Expansion,
    Grammar,
    Maybe,
    NumberRange,
    Reference,
    Repeat,
    Series,
    Tag,
)
from cepmd.lm.meanings import Bracket, Marked, SentenceParser
from cepmd.values.network import WordNetwork

_LONG_LIST = 100  # alternatives. In a longer one, a phrase is weighed at its end, so that its start can be shared.


def network_of(grammar: Grammar, in_english: bool = True) -> WordNetwork:
    """A range's numbers become words `in_english`. Otherwise they stay digits, for the dictionary to read."""
    with about(grammar.source):
        built = _build(grammar, in_english, marks=False)
        return with_shared_endings(connected(without_null_loops(built.network), 0, built.end))


def meanings_of(grammar: Grammar, in_english: bool = True, silent: Collection[str] = ()) -> SentenceParser | None:
    """The parser of the sentences of `network_of`, if the grammar has intents."""
    return SentenceParser(partial(_build, grammar, in_english, marks=True), silent) if grammar.rules else None


def _build(grammar: Grammar, in_english: bool, marks: bool) -> Marked:
    builder = _Builder(grammar, in_english, marks)
    network = builder.network
    end = builder.add(grammar.root, network.add(), 0.0, False, 0, 0)
    if not marks:
        limits.check(None, "nodes in the network", len(network.words), limits.NETWORK_NODES)
    if not isinstance(grammar.root, Choice):  # The last node must be null, with no arc that leaves it.
        end = network.add(after=end)
    return Marked(network, end, builder.opens, builder.closes)


def _is_phrase(part: Expansion) -> bool:
    return isinstance(part, Series) and all(isinstance(item, str) for item in part.parts)


def _spoken(number: int) -> Expansion:
    """A number's English readings, for which a slot has the digits."""
    readings = (Series(tuple(reading.split())) for reading in numbers.cardinals(number))
    return Tag(tree.choice_of([*readings]), None, str(number))


@dataclass
class _Call:
    """A rule that is being expanded. `grows` if it is left-recursive; `escaped` if it ends in a rule round it."""

    name: str
    entry: int
    exit: int
    grows: bool = False
    escaped: bool = False


class _Builder:
    """If it `marks`, null nodes stand round each rule and each tagged part."""

    def __init__(self, grammar: Grammar, in_english: bool, marks: bool) -> None:
        self.rules, self.in_english, self.marks = grammar.rules, in_english, marks
        self.network = WordNetwork()
        self.calls: list[_Call] = []
        self.opens: dict[int, Bracket] = {}
        self.closes: dict[int, Bracket] = {}
        self._words: dict[tuple[int, str, float], int] = {}

    def add(self, part: Expansion, start: int, score: float, head: bool, tail: int, depth: int) -> int:
        """Adds `part` after the node `start`, with `score` on its first arcs, and gives its last node.

        `head` is whether it begins the innermost rule; it ends those from `calls[tail]` inward.
        """
        network = self.network
        if isinstance(part, str):
            key = start, part, score
            if key not in self._words:  # Alternatives share the words that they begin with.
                self._words[key] = network.add(part, start, score)
            return self._words[key]
        limits.check(None, "levels of rules and operators", depth, 3 * limits.GRAMMAR_DEPTH)
        if not self.marks:  # With them it is built second, and is only a few times as large.
            limits.check(None, "nodes in the network", len(network.words), limits.NETWORK_NODES)
            limits.check(None, "arcs in the network", len(network.arcs), 2 * limits.NETWORK_NODES)
        depth += 1
        match part:
            case Series(parts):
                if not parts:
                    return network.add(None, start, score)
                for item in parts[:-1]:
                    start = self.add(item, start, score, head, len(self.calls), depth)
                    score, head = 0.0, False
                return self.add(parts[-1], start, score, head, tail, depth)
            case Choice(parts, scores):
                end = network.add()
                for item, own in zip(parts, scores or [0.0] * len(parts), strict=True):
                    late = own if len(parts) > _LONG_LIST and -math.inf < own < 0 and _is_phrase(item) else 0.0
                    network.link(self.add(item, start, score + (own - late), head, tail, depth), end, late)
                return end
            case Maybe(inner):
                end = network.add()
                network.link(self.add(inner, start, score, head, tail, depth), end)
                network.link(start, end, score)
                return end
            case Repeat(inner):
                entry = network.add(None, start, score)
                end = network.add(after=self.add(inner, entry, 0.0, False, len(self.calls), depth))
                network.link(end, entry)
                return end
            case NumberRange(values):
                said = Choice(tuple(map(_spoken if self.in_english else str, values)))
                return self.add(said, start, score, head, tail, depth)
            case Automaton():
                return self._automaton(part, start, score)
            case _:
                return self._bracketed(part, start, score, head, tail, depth)

    def _automaton(self, automaton: Automaton, start: int, score: float) -> int:
        network = self.network
        limits.check(None, "nodes in the network", len(automaton.transitions), limits.NETWORK_NODES)
        end = network.add()
        nodes: dict[int, int] = defaultdict(network.add)
        network.arcs += [(start, nodes[state], score) for state in automaton.starts]
        network.arcs += [(nodes[state], end, 0.0) for state in automaton.finals]
        for source, target, word, own in automaton.transitions:
            network.link(network.add(word, nodes[source], own), nodes[target])
        return end

    def _bracketed(self, part: Reference | Tag, start: int, score: float, head: bool, tail: int, depth: int) -> int:
        if self.marks:
            start = self.network.add(None, start)
            if isinstance(part, Reference):
                self.opens[start] = Bracket(start, rule=part.name)
            else:
                self.opens[start] = Bracket(start, None, part.slot, part.value, _needs_words(part))
        if isinstance(part, Reference):
            last = self._call(part, start, score, head, tail, depth)
        else:
            last = self.add(part.part, start, score, head, tail, depth)
        if self.marks:
            last = self.network.add(None, last)
            self.closes[last] = self.opens[start]
        return last

    def _call(self, rule: Reference, start: int, score: float, head: bool, tail: int, depth: int) -> int:
        """A rule that comes again at its own end, or its own start, is a loop."""
        network, names = self.network, [call.name for call in self.calls]
        if rule.name not in names:
            call = _Call(rule.name, network.add(None, start, score), network.add())
            self.calls.append(call)
            network.link(self.add(self.rules[rule.name], call.entry, 0.0, True, tail, depth), call.exit)
            self.calls.pop()
            if not (call.grows and call.escaped):
                return call.exit
        elif (place := names.index(rule.name)) >= tail:
            for call in self.calls[place + 1 :]:
                call.escaped = True
            network.link(start, self.calls[place].entry, score)
            return network.add()
        elif head and rule.name == names[-1]:
            self.calls[-1].grows = True
            return network.add(None, self.calls[-1].exit, score)
        cause = f"<{rule.name}> contains itself with more to follow, a recursion that cannot be made a word network"
        raise CepmdError(rule.where, cause, "let a rule refer to itself only at its end, or repeat with + or *")


def _needs_words(tag: Tag) -> bool:
    """Whether its value counts only if a word was said. One on <NULL> is a default."""
    inner = tag.part
    while isinstance(inner, Tag):
        inner = inner.part
    return inner != tree.NULL

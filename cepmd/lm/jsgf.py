"""Grammars in the JSpeech Grammar Format, compiled to word networks."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

from cepmd import limits
from cepmd.errors import CepmdError, Place, about
from cepmd.io import text
from cepmd.lm.connect import connected, without_null_loops
from cepmd.lm.meanings import Bracket, Marked, Meanings
from cepmd.lm.sharing import with_shared_endings
from cepmd.lm.tokens import Tokens
from cepmd.values.network import WordNetwork

# Comments, space and the header; then tags, quotations, rule names, weights and words. What is never closed takes the
# rest of the file, so that it is scanned once.
_TOKEN = re.compile(
    r"""(\s+|//[^\n]*|/\*.*?\*/|\#JSGF[^;\n]*;?)"""
    r"""|(/\*.*|\{(?:[^\\}]+|\\.)*\}?|"(?:[^\\"\n]+|\\.)*"?|<[^<>\s]*>|/[^/\n]*/|[^\s;=|*+<>()\[\]{}/"]+|.)""",
    re.DOTALL | re.IGNORECASE,
)
_ENDS = ("", "|", ";", ")", "]")
_LONG_LIST = 100  # alternatives. In a longer one, a phrase is weighed at its end, so that its start can be shared.
_WORD = re.compile(r'[^;=|*+<>()\[\]{}/"]+')
_SLOT = re.compile(r"""\{\s*([^\W\d][\w-]*)\s*(?:=\s*(?:"([^"]*)"|'([^']*)'|([^\s"';={}][^";={}]*?))\s*)?\}""")
_compiled = cache(partial(re.compile, flags=re.DOTALL))


class _Expansion(NamedTuple):
    """A `word` or a `rule` of that name; or a `sequence`, `choice`, `option` or `repeat` of parts; or a `tag`."""

    kind: str
    parts: tuple[_Expansion, ...] = ()
    name: str = ""
    scores: tuple[float, ...] = ()  # of a choice's parts
    where: str = ""
    value: str | None = None  # of a tag


_SPECIAL = {"NULL": _Expansion("sequence"), "VOID": _Expansion("choice")}


def _is_phrase(part: _Expansion) -> bool:
    return part.kind == "sequence" and all(item.kind == "word" for item in part.parts)


def _repeated(part: _Expansion, operators: str) -> _Expansion:
    part = _Expansion("repeat", (part,)) if operators else part
    return _Expansion("option", (part,)) if "*" in operators else part


class _Parser(Tokens):
    def __init__(self, content: str, path: Place) -> None:
        super().__init__(_TOKEN, content, path)
        self.name = ""
        self.rules: dict[str, _Expansion] = {}
        self.public: list[_Expansion] = []
        self.references: list[_Expansion] = []
        self._words: dict[str, _Expansion] = {}  # A long list has the same few many times.

    def accept(self, pattern: str) -> str | None:
        if not _compiled(pattern).fullmatch(token := self.token):
            return None
        self.position += 1
        return token

    def take(self, pattern: str, expected: str) -> str:
        if (token := self.accept(pattern)) is None:
            raise text.unexpected(self.where, expected, self.token)
        return token

    def grammar(self) -> None:
        if self.accept("grammar"):
            self.name = self.take(r"[^;<]+", "the grammar's name")
            self.take(";", "';'")
        while self.token:
            if self.token == "import":
                raise CepmdError(self.where, "imports are not supported", "copy the rules that it needs into this file")
            public, where = self.accept("public"), self.where
            name = self.take("<.+>", "a rule, as in: public <name> = yes | no;")[1:-1]
            if name in self.rules or name in _SPECIAL:
                raise CepmdError(where, f"<{name}> is already defined", "join the two with |, or rename this one")
            self.take("=", "'='")
            self.rules[name] = self.choice(0)
            self.take(";", "';' to end the rule")
            self.public += [_Expansion("rule", name=name, where=where)] * bool(public)
        for rule in self.references:
            if rule.name not in self.rules:
                raise CepmdError(rule.where, f"<{rule.name}> is not defined", f"add <{rule.name}> = ...; to this file")
        if not self.public:
            raise CepmdError(self.path, "no rule is public", "write 'public' before the rule for a whole utterance")

    def choice(self, depth: int) -> _Expansion:
        """Weights count relative to the largest, so that equal ones are the same as none."""
        limits.check(self.where, "levels of brackets", depth, limits.GRAMMAR_DEPTH)
        parts, weights, where = list[_Expansion](), [], self.where
        while not parts or self.accept(r"\|"):
            if weight := self.accept(r"/[^*].*/"):
                if (value := text.as_number(weight[1:-1].strip().rstrip("fF"))) is None or value < 0:
                    raise text.unexpected(self.where, "a weight that is a number, and not negative", weight)
                weights.append(value)
            items = [self.item(depth)]
            while self.token not in _ENDS:
                items.append(self.item(depth))
            items = [item for item in items if item is not _SPECIAL["NULL"]]
            parts.append(items[0] if len(items) == 1 else _Expansion("sequence", tuple(items)))
        if weights and (len(weights) < len(parts) or not any(weights)):
            raise CepmdError(where, "some of these alternatives lack a weight, or all are 0", "give each one, or none")
        top = math.log(max(weights, default=1))
        scores = tuple(math.log(weight) - top if weight else -math.inf for weight in weights or [1] * len(parts))
        return parts[0] if len(parts) == 1 else _Expansion("choice", tuple(parts), scores=scores)

    def item(self, depth: int) -> _Expansion:
        """Tags other than {name} and {name=value} are for other programs."""
        found, repeats = self.primary(depth), ""
        while operator := self.accept(r"[*+]|\{.*\}"):
            repeats += operator[0].strip("{")
            if slot := _SLOT.fullmatch(operator):
                value = next((group for group in slot.groups()[1:] if group is not None), None)
                found, repeats = _Expansion("tag", (_repeated(found, repeats),), slot[1], value=value), ""
        return _repeated(found, repeats)

    def primary(self, depth: int) -> _Expansion:
        if _WORD.fullmatch(word := self.token):
            self.position += 1
            return self._words.get(word) or self._words.setdefault(word, _Expansion("word", name=word))
        where = self.where
        if bracket := self.accept(r"[(\[]"):
            inner, closer = self.choice(depth + 1), ")" if bracket == "(" else "]"
            self.take(re.escape(closer), repr(closer))
            return inner if bracket == "(" else _Expansion("option", (inner,))
        if token := self.accept("<.+>"):
            grammar, _, name = token[1:-1].rpartition(".")
            name = name if grammar in (self.name, self.name.rpartition(".")[2]) else token[1:-1]
            if name not in _SPECIAL:
                self.references.append(_Expansion("rule", name=name, where=where))
            return _SPECIAL.get(name) or self.references[-1]
        if token := self.accept('".*"'):
            words = re.sub(r"\\(.)", r"\1", token[1:-1]).split()
            return _Expansion("sequence", tuple(_Expansion("word", name=word) for word in words))
        raise text.unexpected(where, "a word, a <rule> or a bracket", word)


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

    def __init__(self, rules: dict[str, _Expansion], marks: bool) -> None:
        self.rules, self.marks, self.network = rules, marks, WordNetwork()
        self.calls: list[_Call] = []
        self._words: dict[tuple[int, str, float], int] = {}
        self.opens: dict[int, Bracket] = {}
        self.closes: dict[int, Bracket] = {}

    def build(self, part: _Expansion, start: int, score: float, head: bool, tail: int, depth: int) -> int:
        """Adds `part` after `start`, with `score` on its first arcs, and gives its last node.

        `head` is whether it begins the innermost rule; it ends those from `calls[tail]` inward.
        """
        network, inner = self.network, depth + 1
        limits.check(None, "levels of rules and operators", depth, 3 * limits.GRAMMAR_DEPTH)
        if not self.marks:  # With them it is built second, and is only a few times as large.
            limits.check(None, "nodes in the network", len(network.words), limits.NETWORK_NODES)
            limits.check(None, "arcs in the network", len(network.arcs), 2 * limits.NETWORK_NODES)
        if part.kind == "word":
            if (
                key := (start, part.name, score)
            ) not in self._words:  # Alternatives share the words that they begin with.
                self._words[key] = network.add(part.name, start, score)
            return self._words[key]
        if part.kind in ("rule", "tag"):
            return self.bracketed(part, start, score, head, tail, inner)
        if part.kind == "sequence":
            for place, item in enumerate(part.parts, 1):
                start = self.build(
                    item, start, score, head, tail if place == len(part.parts) else len(self.calls), inner
                )
                score, head = 0.0, False
            return start if part.parts else network.add(None, start, score)
        if part.kind == "repeat":
            entry = network.add(None, start, score)
            end = network.add(after=self.build(part.parts[0], entry, 0.0, False, len(self.calls), inner))
            network.link(end, entry)
            return end
        end = network.add()
        for item, own in zip(part.parts, part.scores or (0.0,), strict=False):
            late = own if len(part.parts) > _LONG_LIST and own > -math.inf and _is_phrase(item) else 0.0
            network.link(self.build(item, start, score + (own - late), head, tail, inner), end, late)
        if part.kind == "option":
            network.link(start, end, score)
        return end

    def bracketed(self, part: _Expansion, start: int, score: float, head: bool, tail: int, depth: int) -> int:
        is_tag = part.kind == "tag"
        if self.marks:
            first = start = self.network.add(None, start)
            needs_words = part.parts != (_SPECIAL["NULL"],)
            self.opens[first] = Bracket(first, part.name, is_tag, part.value, needs_words)
        arguments = start, score, head, tail, depth
        last = self.build(part.parts[0], *arguments) if is_tag else self.call(part, *arguments)
        if self.marks:
            last = self.network.add(None, last)
            self.closes[last] = self.opens[first]
        return last

    def call(self, rule: _Expansion, start: int, score: float, head: bool, tail: int, depth: int) -> int:
        """A rule that comes again at its own end, or its own start, is a loop."""
        network, names = self.network, [call.name for call in self.calls]
        if rule.name not in names:
            self.calls.append(call := _Call(rule.name, network.add(None, start, score), network.add()))
            network.link(self.build(self.rules[rule.name], call.entry, 0.0, True, tail, depth), call.exit)
            if not (self.calls.pop().grows and call.escaped):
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


def _build(rules: dict[str, _Expansion], public: list[_Expansion], marks: bool) -> Marked:
    builder, whole = _Builder(rules, marks), _Expansion("choice", tuple(public), "", (0.0,) * len(public))
    end = builder.build(whole, builder.network.add(), 0.0, False, 0, 0)
    return Marked(builder.network, end, builder.opens, builder.closes)


def parse_jsgf(content: str, path: Place) -> WordNetwork:
    """An utterance is any one of the public rules."""
    parser = _Parser(text.composed(content), path)
    parser.grammar()
    with about(path):
        plain = _build(parser.rules, parser.public, marks=False)
        network = with_shared_endings(connected(without_null_loops(connected(plain.network, 0, plain.end))))
    network.meanings = Meanings(partial(_build, parser.rules, parser.public, marks=True))
    return network

"""Grammars in the JSpeech Grammar Format."""

from __future__ import annotations

import re

from cepmd import limits
from cepmd.errors import CepmdError, Place
from cepmd.io import text
from cepmd.lm.grammars import tree
from cepmd.lm.grammars.tokens import Tokens
from cepmd.lm.grammars.tree import NULL, VOID, Choice, Expansion, Grammar, Maybe, Reference, Repeat, Series, Tag

# Comments, space and the header; then tags, quotations, rule names, weights and words. What is never closed takes the
# rest of the file, so that it is scanned once.
_TOKEN = re.compile(
    r"""(\s+|//[^\n]*|/\*.*?\*/|\#JSGF[^;\n]*;?)"""
    r"""|(/\*.*|\{(?:[^\\}]+|\\.)*\}?|"(?:[^\\"\n]+|\\.)*"?|<[^<>\s]*>|/[^/\n]*/|[^\s;=|*+<>()\[\]{}/"]+|.)""",
    re.DOTALL | re.IGNORECASE,
)
_LOCALE = re.compile(r"\s*#JSGF[ \t]+[^\s;]+[ \t]+[^\s;]+[ \t]+([\w-]+)", re.IGNORECASE)  # after version and encoding
_WORD = re.compile(r'[^;=|*+<>()\[\]{}/"]+')
_SLOT = re.compile(r"""\{\s*([^\W\d][\w-]*)\s*(?:=\s*(?:"([^"]*)"|'([^']*)'|([^\s"';={}][^";={}]*?))\s*)?\}""")
_ENDS = ("", "|", ";", ")", "]")
_SPECIAL: dict[str, Expansion] = {"NULL": NULL, "VOID": VOID}


def _repeated(part: Expansion, operators: str) -> Expansion:
    if "*" in operators:
        return Maybe(Repeat(part))
    return Repeat(part) if operators else part


class _Parser(Tokens):
    def __init__(self, content: str, path: Place) -> None:
        super().__init__(_TOKEN, content, path)
        self.name = ""
        self.rules: dict[str, Expansion] = {}
        self.public: list[Reference] = []
        self.references: list[Reference] = []

    def is_between(self, opener: str, closer: str) -> bool:
        token = self.token
        return len(token) > 1 and token[0] == opener and token[-1] == closer

    def grammar(self) -> None:
        if self.accept("grammar"):
            if not _WORD.fullmatch(self.token):
                raise text.unexpected(self.where, "the grammar's name", self.token)
            self.name = self.next()
            self.take(";")
        while self.token:
            self.definition()
        self.rules.setdefault("GARBAGE", tree.ANYTHING)
        for rule in self.references:
            if rule.name not in self.rules:
                raise CepmdError(rule.where, f"<{rule.name}> is not defined", f"add <{rule.name}> = ...; to this file")
        if not self.public:
            raise CepmdError(self.path, "no rule is public", "write 'public' before the rule for a whole utterance")

    def definition(self) -> None:
        if self.token == "import":
            raise CepmdError(self.where, "imports are not supported", "copy the rules that it needs into this file")
        is_public, where = self.accept("public"), self.where
        if not self.is_between("<", ">"):
            raise text.unexpected(where, "a rule, as in: public <name> = yes | no;", self.token)
        name = self.next()[1:-1]
        if name in self.rules or name in _SPECIAL:
            raise CepmdError(where, f"<{name}> is already defined", "join the two with |, or rename this one")
        self.take("=")
        self.rules[name] = self.choice(0)
        self.take(";", " to end the rule")
        if is_public:
            self.public.append(Reference(name, where))

    def choice(self, depth: int) -> Expansion:
        where = self.where
        limits.check(where, "levels of brackets", depth, limits.GRAMMAR_DEPTH)
        parts: list[Expansion] = []
        weights = []
        while not parts or self.accept("|"):
            if self.is_between("/", "/"):
                weights.append(self.weight())
            items = [self.item(depth)]
            while self.token not in _ENDS:
                items.append(self.item(depth))
            parts.append(tree.series_of(items))
        return tree.weighted_choice_of(parts, weights, where) if weights else tree.choice_of(parts)

    def weight(self) -> float:
        where, token = self.where, self.next()
        value = text.as_number(token[1:-1].strip().rstrip("fF"))
        if value is None or value < 0:
            raise text.unexpected(where, "a weight that is a number, and not negative", token)
        return value

    def item(self, depth: int) -> Expansion:
        """A primary with its repeats and tags. Tags other than {name} and {name=value} are for other programs."""
        found, repeats = self.primary(depth), ""
        while self.token in ("*", "+") or self.is_between("{", "}"):
            operator = self.next()
            if operator in ("*", "+"):
                repeats += operator
            elif slot := _SLOT.fullmatch(operator):
                value = next((group for group in slot.groups()[1:] if group is not None), None)
                found, repeats = Tag(_repeated(found, repeats), slot[1], value), ""
        return _repeated(found, repeats)

    def primary(self, depth: int) -> Expansion:
        if _WORD.fullmatch(word := self.token):
            found = tree.word_or_range(word, self.where) if ".." in word else word
            self.position += 1
            return found
        if self.token in ("(", "["):
            is_optional, inner = self.next() == "[", self.choice(depth + 1)
            self.take("]" if is_optional else ")")
            return Maybe(inner) if is_optional else inner
        if self.is_between("<", ">"):
            return self.reference()
        if self.is_between('"', '"'):
            return Series(tuple(re.sub(r"\\(.)", r"\1", self.next()[1:-1]).split()))
        raise text.unexpected(self.where, "a word, a <rule> or a bracket", word)

    def reference(self) -> Expansion:
        """A rule's name may follow that of this grammar and a full stop."""
        where, written = self.where, self.next()[1:-1]
        grammar, _, name = written.rpartition(".")
        if grammar not in (self.name, self.name.rpartition(".")[2]):
            name = written
        if name in _SPECIAL:
            return _SPECIAL[name]
        self.references.append(rule := Reference(name, where))
        return rule


def parse_jsgf(content: str, path: Place) -> Grammar:
    """An utterance is any one of the public rules."""
    parser = _Parser(content, path)
    parser.grammar()
    locale = _LOCALE.match(content)
    return Grammar(path, Choice(tuple(parser.public)), parser.rules, locale[1] if locale else None)

"""Grammars in the XML form of the W3C's Speech Recognition Grammar Specification."""

from __future__ import annotations

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from cepmd import limits
from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.io import text
from cepmd.lm.grammars import tree
from cepmd.lm.grammars.tree import NULL, VOID, Choice, Expansion, Grammar, Maybe, Reference, Repeat

_MOST_REPEATS = 100
_FOR_OTHERS = ("example", "tag", "meta", "metadata")
_SPECIAL: dict[str, Expansion] = {"NULL": NULL, "VOID": VOID, "GARBAGE": tree.ANYTHING}
_LANGUAGE = "{http://www.w3.org/XML/1998/namespace}lang"


def _kind(element: Element) -> str:
    return element.tag.rpartition("}")[2]


class _Parser:
    """`unused` names what was passed over, and could have changed the result."""

    def __init__(self, grammar: Element, path: Place) -> None:
        self.path = path
        self.unused = {_kind(part) for part in grammar} - {"rule", *_FOR_OTHERS}
        elements = [part for part in grammar if _kind(part) == "rule"]
        self.names = {element.get("id", "") for element in elements}
        if not elements or len(self.names) < len(elements):
            raise CepmdError(path, "it has no rule, or two with one id", "give each <rule> an id of its own")
        self.rules = {element.get("id", ""): self.series(element, 0) for element in elements}
        self.public = [element.get("id", "") for element in elements if element.get("scope") == "public"]

    def root(self, named: str | None) -> Expansion:
        """The rules that are intents. A root that only chooses among public rules leaves that to them."""
        if named:
            rule = self.reference(f"#{named}")
            body = self.rules[named]
            chooses = isinstance(body, Choice) and all(
                isinstance(p, Reference) and p.name in self.public for p in body.parts
            )
            return body if chooses else rule
        if not self.public and len(self.rules) > 1:
            remedy = 'name the rule for a whole utterance: <grammar root="...">'
            raise CepmdError(self.path, "no rule is the root", remedy)
        return Choice(tuple(Reference(name, self.path) for name in self.public or self.rules))

    def reference(self, uri: str) -> Reference:
        if not uri.startswith("#") or uri[1:] not in self.names:
            cause = f"the rule '{uri[:60]}' is not in this file, and no other is ever opened"
            raise CepmdError(self.path, cause, "add the rule here")
        return Reference(uri[1:], self.path)

    def words(self, content: str | None) -> list[Expansion]:
        tokens = text.composed(content or "").replace('"', " ").split()
        return [tree.word_or_range(token.strip("()") if ".." in token else token, self.path) for token in tokens]

    def series(self, element: Element, depth: int) -> Expansion:
        parts = self.words(element.text)
        for child in element:
            parts += [self.part(child, depth + 1), *self.words(child.tail)]
        return tree.series_of(parts)

    def part(self, element: Element, depth: int) -> Expansion:
        limits.check(self.path, "levels of elements", depth, limits.GRAMMAR_DEPTH // 2)
        kind, special = _kind(element), element.get("special")
        if kind in _FOR_OTHERS:
            return NULL
        if kind == "ruleref" and special is None:
            return self.reference(element.get("uri", ""))
        if kind == "ruleref" and special in _SPECIAL:
            return _SPECIAL[special]
        if kind in ("item", "token"):
            return self.repeated(self.series(element, depth), element)
        items = [item for item in element if _kind(item) not in _FOR_OTHERS]
        loose = "".join(filter(None, [element.text, *(item.tail for item in element)])).strip()
        if kind != "one-of" or not items or loose:
            raise text.unexpected(self.path, "an item, a token, a ruleref, or a one-of with items", special or kind)
        parts = [self.part(item, depth + 1) for item in items]
        return tree.weighted_choice_of(parts, [self.weight(item) for item in items], self.path)

    def weight(self, item: Element) -> float:
        value = text.as_number(item.get("weight", "1").strip())
        if value is None or value < 0:
            raise text.unexpected(self.path, "a weight that is a number, and not negative", item.get("weight", ""))
        return value

    def repeated(self, body: Expansion, item: Element) -> Expansion:
        self.unused |= item.attrib.keys() & {"repeat-prob"}
        repeat = item.get("repeat", "1").replace(" ", "")
        match = re.fullmatch(r"([0-9]{1,3})(-([0-9]{1,3})?)?", repeat)
        least, most = (int(match[1]), int(match[3] or match[1])) if match else (1, 0)
        if not least <= most <= _MOST_REPEATS:
            raise text.unexpected(self.path, f"a repeat such as 2, 0-1 or 1-, up to {_MOST_REPEATS}", repeat)
        more = [Maybe(Repeat(body))] if repeat.endswith("-") else [Maybe(body)] * (most - least)
        return tree.series_of([*[body] * least, *more])


def parse_srgs(content: str, path: Place) -> Grammar:
    if "<!ENTITY" in content:
        raise CepmdError(path, "XML entities are not expanded", "write their text in their place")
    try:
        grammar = ElementTree.fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", content))
    except ElementTree.ParseError as error:
        raise CepmdError(path, f"this SRGS grammar is not well-formed XML ({error})", "correct it there") from None
    if _kind(grammar) != "grammar" or grammar.get("mode", "voice") != "voice":
        raise CepmdError(path, "this XML is no SRGS grammar for speech", "give one, or write it in JSGF")
    parser = _Parser(grammar, path)
    root = parser.root(grammar.get("root"))
    if parser.unused:
        log.warning(f"{path}: SRGS's {some_of(sorted(parser.unused))} is not used")
    return Grammar(path, root, parser.rules, grammar.get(_LANGUAGE))

"""Grammars in the XML form of the W3C's Speech Recognition Grammar Specification, which says what JSGF says."""

from __future__ import annotations

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from cepmd import limits
from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.io import text
from cepmd.lm.jsgf import parse_jsgf
from cepmd.values.network import WordNetwork

_MOST_REPEATS = 100
_FOR_OTHERS = ("example", "tag", "meta", "metadata")


def _kind(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _words(content: str | None) -> list[str]:
    return ['"' + word.replace("\\", "\\\\") + '"' for word in text.composed(content or "").replace('"', " ").split()]


class _Translator:
    """Writes JSGF's rules, which are numbered so that any name will do. `unused` could have changed the result."""

    def __init__(self, grammar: Element, path: Place) -> None:
        self.path, self.unused = path, {_kind(part) for part in grammar} - {"rule", *_FOR_OTHERS}
        rules = [part for part in grammar if _kind(part) == "rule"]
        self.numbers = {rule.get("id", ""): number for number, rule in enumerate(rules)}
        if not rules or len(self.numbers) < len(rules):
            raise CepmdError(path, "it has no rule, or two with one id", "give each <rule> an id of its own")
        self.bodies = [""] * len(rules)
        for number, rule in enumerate(rules):
            self.bodies[number] = self.sequence(rule, 0)
        public = [rule.get("id", "") for rule in rules if rule.get("scope") == "public"]
        roots = [grammar.get("root", "")] if grammar.get("root") else public or list(self.numbers)[:1] * (not rules[1:])
        if not roots:
            raise CepmdError(path, "no rule is the root", 'name the rule for a whole utterance: <grammar root="...">')
        self.root = " | ".join(self.reference(f"#{name}") for name in roots)

    def jsgf(self) -> str:
        return f"public <root> = {self.root};" + "".join(f"<{n}> = {body};" for n, body in enumerate(self.bodies))

    def reference(self, uri: str) -> str:
        if not uri.startswith("#") or uri[1:] not in self.numbers:
            cause = f"the rule '{uri[:60]}' is not in this file, and no other is ever opened"
            raise CepmdError(self.path, cause, "add the rule here")
        return f"<{self.numbers[uri[1:]]}>"

    def sequence(self, element: Element, depth: int) -> str:
        limits.check(self.path, "levels of elements", depth, limits.GRAMMAR_DEPTH // 2)
        parts = _words(element.text)
        for child in element:
            parts += [self.part(child, depth + 1), *_words(child.tail)]
        return " ".join(filter(None, parts)) or "<NULL>"

    def part(self, element: Element, depth: int) -> str:
        kind, special = _kind(element), element.get("special")
        if kind in _FOR_OTHERS:
            return ""
        if kind == "ruleref" and special in (None, "NULL", "VOID"):
            return f"<{special}>" if special else self.reference(element.get("uri", ""))
        if kind in ("item", "token"):
            return self.repeated(self.sequence(element, depth), element)
        items = [item for item in element if _kind(item) not in _FOR_OTHERS]
        loose = "".join(filter(None, [element.text, *(item.tail for item in element)])).strip()
        if kind != "one-of" or not items or loose:
            raise text.unexpected(self.path, "an item, a token, a ruleref, or a one-of with items", special or kind)
        limits.check(self.path, "levels of elements", depth, limits.GRAMMAR_DEPTH // 2)
        return f"({' | '.join(f'/{self.weight(item)}/ {self.part(item, depth + 1)}' for item in items)})"

    def weight(self, item: Element) -> float:
        if (value := text.as_number(item.get("weight", "1").strip())) is None or value < 0:
            raise text.unexpected(self.path, "a weight that is a number, and not negative", item.get("weight", ""))
        return value

    def repeated(self, body: str, item: Element) -> str:
        self.unused |= item.attrib.keys() & {"repeat-prob"}
        if (repeat := item.get("repeat", "1").replace(" ", "")) == "1":
            return f"({body})"
        match = re.fullmatch(r"([0-9]{1,3})(-([0-9]{1,3})?)?", repeat)
        least, most = (int(match[1]), int(match[3] or match[1])) if match else (1, 0)
        if not match or not least <= most <= _MOST_REPEATS:
            raise text.unexpected(self.path, f"a repeat such as 2, 0-1 or 1-, up to {_MOST_REPEATS}", repeat)
        self.bodies.append(body)
        rule = f"<{len(self.bodies) - 1}>"
        limits.check(self.path, "repeated items", len(self.bodies), limits.NETWORK_NODES // _MOST_REPEATS)
        more = f"{rule}*" if match[2] == "-" else f"[{rule}]" * (most - least)
        return f"(<NULL> {rule * least} {more})"


def parse_srgs(content: str, path: Place) -> WordNetwork:
    if "<!ENTITY" in content:
        raise CepmdError(path, "XML entities are not expanded", "write their text in their place")
    try:
        grammar = ElementTree.fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", content))
    except ElementTree.ParseError as error:
        raise CepmdError(path, f"this SRGS grammar is not well-formed XML ({error})", "correct it there") from None
    if _kind(grammar) != "grammar" or grammar.get("mode", "voice") != "voice":
        raise CepmdError(path, "this XML is no SRGS grammar for speech", "give one, or write it in JSGF")
    translator = _Translator(grammar, path)
    if translator.unused:
        log.warning(f"{path}: SRGS's {some_of(sorted(translator.unused))} is not used")
    return parse_jsgf(translator.jsgf(), path)

"""Rhasspy's sentences.ini: a section for each intent, with its rules and the templates of its sentences."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from cepmd import limits
from cepmd.errors import CepmdError, Place
from cepmd.io import text
from cepmd.lm.grammars import tree
from cepmd.lm.grammars.tokens import Tokens
from cepmd.lm.grammars.tree import Choice, Expansion, Grammar, Maybe, Reference, Tag

_SECTION = re.compile(r"\[(\w[\w .-]*)\]")
_DEFINITION = re.compile(r"([\w-]+)\s*=(.*)")
# Space, quotation marks and the backslash of \[; then tags, rule names, substitutions, converters and words.
_TOKEN = re.compile(
    r"""([\s"]+|\\(?=\[))|(\{[^{}]*\}|<[^<>]*>|:(?:\([^()]*\)|[^\s(){}\[\]<>|!]*)|![\w/]*|[^\s"(){}\[\]<>|:!\\]+|.)"""
)
_UNSPOKEN = re.compile(r"(?<![^\s(\[|]):(?![^{}]*\})")  # as in `:added`, for which nothing is said
_COMMENT = re.compile(r"^\s*[#;].*|\s[#;](\s.*)?$")  # After words, the mark must stand alone: `#1` may be said.
_ENDS = ("", "|", ")", "]")
_SLOT_LIST = re.compile(r"\$[\w-]+(/[\w-]+)*")
_NUMBERS = re.compile(r"\$rhasspy/number,(-?\d+),(-?\d+)")
_KEEP_THE_TEXT = ("int", "float")  # the converters that change only a value's type. Our slots are always text.


class _Template(Tokens):
    """One line of the section `intent`. What it refers to is added to `references`."""

    def __init__(self, line: str, path: Place, number: int, intent: str, references: list[Reference]) -> None:
        super().__init__(_TOKEN, _UNSPOKEN.sub("():", line), path, number)
        self.intent, self.references = intent, references

    def whole(self) -> Expansion:
        found = self.choice(0)
        self.take("")
        return found

    def choice(self, depth: int) -> Expansion:
        limits.check(self.where, "levels of brackets", depth, limits.GRAMMAR_DEPTH)
        parts: list[Expansion] = []
        while not parts or self.accept("|"):
            items = []
            while self.token not in _ENDS:
                items.append(self.item(depth))
            parts.append(tree.series_of(items))
        return tree.choice_of(parts)

    def item(self, depth: int) -> Expansion:
        """A primary with its substitutions, tags and converters."""
        found = self.primary(depth)
        while self.token.startswith((":", "{", "!")) and self.token != "{":
            token = self.next()
            if token.startswith(":"):
                found = Tag(found, None, token[1:].strip("()"))
                continue
            tag, *converters = token.strip("{}").split("!")
            if unknown := set(converters) - {*_KEEP_THE_TEXT, ""}:
                raise CepmdError(self.where, f"Rhasspy's converter !{min(unknown)} is not run", "convert it afterwards")
            if tag:
                slot, colon, value = tag.partition(":")
                found = Tag(found, slot.strip(), value.strip().strip("()") if colon else None)
        return found

    def primary(self, depth: int) -> Expansion:
        where, token = self.where, self.next()
        if token in ("(", "["):
            inner = self.choice(depth + 1)
            self.take(")" if token == "(" else "]")
            return inner if token == "(" else Maybe(inner)
        if token == "<GARBAGE>":
            return tree.ANYTHING
        if token.startswith("<") and token.endswith(">"):
            name = token[1:-1].strip()
            self.references.append(Reference(name if "." in name else f"{self.intent}.{name}", where))
            return self.references[-1]
        if token.startswith("$rhasspy/number,"):
            return tree.word_or_range(_NUMBERS.sub(r"\1..\2", token), where)
        if token.startswith("$"):
            self.references.append(Reference(token, where))
            return self.references[-1]
        if token[0] in "{}<>:!":
            raise text.unexpected(where, "a word, a <rule>, a $list or a bracket of Rhasspy's sentences", token)
        return tree.word_or_range(token, where)


def _entries(content: str) -> Iterator[tuple[int, str]]:
    """The lines that are no comments, with their numbers. As in any ini file, a rule goes on in deeper lines."""
    held, held_number, held_indent = "", 0, 0
    for number, line in enumerate(content.split("\n"), 1):
        indent, line = len(line) - len(line.lstrip()), _COMMENT.sub("", line).strip()
        if not line:
            continue
        if indent > held_indent and _DEFINITION.fullmatch(held):
            held += f" {line}"
            continue
        if held:
            yield held_number, held
        held, held_number, held_indent = line, number, indent
    if held:
        yield held_number, held


def _slot_list(reference: Reference, folder: Path, references: list[Reference]) -> Expansion:
    """`$name` is any line of the file slots/name beside the sentences."""
    path = folder / "slots" / reference.name[1:]
    if not _SLOT_LIST.fullmatch(reference.name) or not path.is_file():
        cause = f"Rhasspy's slot {reference.name} is no file in {folder / 'slots'}, and slot programs are not run"
        raise CepmdError(reference.where, cause, "write its values there, one a line")
    lines = text.numbered(text.composed(text.decode(text.read_bytes(path, limits.GRAMMAR_BYTES), path)))
    return Choice(tuple(_Template(line, path, number, "", references).whole() for number, line in lines))


def parse_rhasspy(content: str, path: Place) -> Grammar:
    """An intent is a rule of its own name, and the rules of its section are `intent.name`."""
    rules: dict[str, Expansion] = {}
    sentences: dict[str, list[Expansion]] = {}
    references: list[Reference] = []
    intent = ""
    for number, line in _entries(content):
        if section := _SECTION.fullmatch(line):
            intent = section[1].strip()
        elif rule := _DEFINITION.fullmatch(line):
            rules[f"{intent}.{rule[1]}"] = _Template(rule[2], path, number, intent, references).whole()
        else:
            sentences.setdefault(intent, []).append(_Template(line, path, number, intent, references).whole())
    for reference in references:  # A slot's list may add more.
        if reference.name.startswith("$") and reference.name not in rules:
            rules[reference.name] = _slot_list(reference, Path(path).parent, references)
        elif reference.name not in rules:
            cause = f"Rhasspy's rule <{reference.name}> is not defined"
            raise CepmdError(reference.where, cause, f"add {reference.name.rpartition('.')[2]} = ... to its section")
    rules |= {intent: Choice(tuple(templates)) for intent, templates in sentences.items()}
    return Grammar(path, Choice(tuple(Reference(intent, path) for intent in sentences)), rules)

"""Phonetic decision trees, which give the tied states of any triphone."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

CONTEXTS = re.compile(r"(?:([^-]+)-)?([^+]+)(?:\+(.+))?", re.DOTALL)  # left-phone+right


def centre_phone(name: str) -> str:
    match = CONTEXTS.fullmatch(name)
    return match[2] if match else name


@cache
def any_of(*patterns: str) -> re.Pattern[str]:
    """HTK's patterns, with `*` and `?`, as one expression."""
    return re.compile("|".join(re.escape(p).replace(r"\*", ".*").replace(r"\?", ".") for p in patterns), re.DOTALL)


class Question(NamedTuple):
    """Whether a triphone's name matches any of the patterns, such as `m-*` and `n-*` for a nasal on the left."""

    name: str
    patterns: tuple[str, ...]


class Split(NamedTuple):
    question: Question
    no: Node
    yes: Node


Node = Split | str  # A leaf is the name of a state's macro.
Roots = Mapping[str, tuple[Node, ...]]  # for each phone, a tree for each of its states


def leaf_of(node: Node, triphone: str) -> str:
    while isinstance(node, Split):
        node = node.yes if any_of(*node.question.patterns).fullmatch(triphone) else node.no
    return node


def nodes_under(root: Node) -> Iterator[Node]:
    """Parents before their children."""
    waiting = [root]
    for node in waiting:
        yield node
        if isinstance(node, Split):
            waiting += [node.no, node.yes]


class Trees(NamedTuple):
    """With the places in a model set of each leaf's state, and of each phone's transitions."""

    roots: Roots
    states: Mapping[str, int]
    transitions: Mapping[str, int]

    def cover(self, triphone: str) -> bool:
        return centre_phone(triphone) in self.roots

    def model_of(self, triphone: str) -> tuple[tuple[int, ...], int]:
        """A triphone's states and transitions."""
        phone = centre_phone(triphone)
        return tuple(self.states[leaf_of(root, triphone)] for root in self.roots[phone]), self.transitions[phone]

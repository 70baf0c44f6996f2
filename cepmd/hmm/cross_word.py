"""Gives each phone of a network the models for all the neighbours that it can have, in its own word or the next.

Every link of the result stands for one pair of phones: the last before it, and the first after it. So a phone has a
copy for each model that it needs, and whatever has no phone of its own, such as a null node, has one for each pair.
A sentence then has one path, as before, and that path has the right models.
"""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Callable, Container, Sequence
from functools import cache
from itertools import accumulate, pairwise, product
from typing import NamedTuple

import numpy as np

from cepmd import limits
from cepmd.hmm.pieces import Pieces, PronunciationGraph
from cepmd.lm.contexts import EDGE, Contexts

Phones = tuple[str, ...]
Speller = Callable[[Phones, str, str], PronunciationGraph]  # gives some phones' models between two neighbours
_Link = tuple[int, int, float]


class _Span(NamedTuple):
    """At most one `phone` of the piece numbered `origin`, with any free models that follow it."""

    origin: int
    models: Phones
    phone: str | None  # as its neighbours know it. With None, they see each other.
    is_last: bool = True


class _Copies(NamedTuple):
    """The copies of a span; and for each pair of phones, the places of the ones that it enters, and that it leaves."""

    parts: list[PronunciationGraph | None]
    entered: dict[tuple[str, str], list[int]]
    left: dict[tuple[str, str], list[int]]


def across_words(pieces: Pieces, breaks: Container[int], contexts: Contexts, spell: Speller) -> Pieces:
    """The pieces with their phones in context. The network's null nodes that are `breaks` count as silence."""
    spans, links = _spans(pieces, breaks, contexts)
    befores = _neighbours(spans, [(source, target) for source, target, _ in links])
    afters = _neighbours(spans, [(target, source) for source, target, _ in links])
    lasts = [own if span.phone is None else (span.phone,) for span, own in zip(spans, befores, strict=True)]
    firsts = [own if span.phone is None else (span.phone,) for span, own in zip(spans, afters, strict=True)]
    pairs = sum(len(lasts[source]) * len(firsts[target]) for source, target, _ in links)
    limits.check(None, "links between the network's triphones", pairs, limits.NETWORK_ARCS)

    @cache
    def copies_of(models: Phones, phone: str | None, before: Phones, after: Phones) -> _Copies:
        return _copies(models, phone, before, after, spell)

    copies = [copies_of(span.models, span.phone, *sides) for span, *sides in zip(spans, befores, afters, strict=True)]
    words, nodes = [], []
    for span, own in zip(spans, copies, strict=True):
        word = pieces.words[span.origin]
        words += [part.as_part_of(word, span.is_last) if word and part else word for part in own.parts]
        nodes += [pieces.nodes[span.origin]] * len(own.parts)

    starts = [0, *accumulate(len(own.parts) for own in copies)]
    ends, scores = array("i"), array("d")
    for source, target, score in links:
        left, entered = copies[source].left, copies[target].entered
        for pair in product(lasts[source], firsts[target]):
            for one, other in product(left.get(pair, ()), entered.get(pair, ())):
                ends.extend((starts[source] + one, starts[target] + other))
                scores.append(score)
    return Pieces(words, nodes, np.array(ends).reshape(-1, 2), np.array(scores))


def _spans(pieces: Pieces, breaks: Container[int], contexts: Contexts) -> tuple[list[_Span], list[_Link]]:
    """The pieces cut before each phone, and the links between those spans."""
    stops = {number: contexts.silence for number, node in enumerate(pieces.nodes) if node in breaks}
    stops |= {0: EDGE, len(pieces.words) - 1: EDGE}
    spans: list[_Span] = []
    links: list[_Link] = []
    starts = [0]
    for number, word in enumerate(pieces.words):
        if word and word.models:
            cuts = [place for place, name in enumerate(word.models) if not place or name not in contexts.free]
            for start, stop in pairwise([*cuts, len(word.models)]):
                if start:
                    links.append((len(spans) - 1, len(spans), 0.0))
                first = word.models[start]
                phone = None if first in contexts.free else contexts.as_neighbour(first)
                spans.append(_Span(number, word.models[start:stop], phone, stop == len(word.models)))
        else:
            spans.append(_Span(number, (), stops.get(number)))
        starts.append(len(spans))
    for (source, target), score in zip(pieces.links.tolist(), pieces.scores.tolist(), strict=True):
        links.append((starts[source + 1] - 1, starts[target], score))
    return spans, links


def _neighbours(spans: Sequence[_Span], links: Sequence[tuple[int, int]]) -> list[Phones]:
    """For each span, the phones from which these links lead to it with no other phone between."""
    following: list[list[int]] = [[] for _ in spans]
    for source, target in links:
        following[source].append(target)
    found: list[Phones] = [() for _ in spans]
    waiting: dict[int, Phones] = {n: (span.phone,) for n, span in enumerate(spans) if span.phone is not None}
    while waiting:  # A round at a time, so that a node that many words lead to passes them all on at once.
        arrived, waiting = waiting, {}
        for source, phones in arrived.items():
            for target in following[source]:
                known = found[target]
                found[target] = tuple(sorted({*known, *phones})) if known else phones
                if spans[target].phone is None and len(found[target]) > len(known):
                    waiting[target] = found[target]
    return found


def _copies(models: Phones, phone: str | None, befores: Phones, afters: Phones, spell: Speller) -> _Copies:
    """Neighbours that give a phone the same physical model share a copy."""
    copies = _Copies([], defaultdict(list), defaultdict(list))

    def add(part: PronunciationGraph | None, lefts: Sequence[str], rights: Sequence[str]) -> None:
        for pair in product(lefts, rights if phone is None else [phone]):
            copies.entered[pair].append(len(copies.parts))
        for pair in product(lefts if phone is None else [phone], rights):
            copies.left[pair].append(len(copies.parts))
        copies.parts.append(part)

    if phone is None:
        for before, after in product(befores, afters):
            add(spell(models, EDGE, EDGE) if models else None, [before], [after])
    elif not models:
        add(None, befores, afters)
    else:
        alike: dict[tuple[Phones, Phones], list[str]] = defaultdict(list)
        for before in befores:
            by_model: dict[Phones, list[str]] = defaultdict(list)
            for after in afters:
                by_model[spell(models, before, after).names].append(after)
            for names, rights in by_model.items():
                alike[names, tuple(rights)].append(before)
        for (_, some), lefts in alike.items():
            add(spell(models, lefts[0], some[0]), lefts, some)
    return copies

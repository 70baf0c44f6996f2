"""Estimates n-grams from plain text, by Chen and Goodman's interpolated, modified Kneser-Ney smoothing.

    P(w | h) = (c(hw) − D(c(hw))) / c(h·) + γ(h) P(w | h without its first word)

γ(h) is what the discounts D took from the words after h. Below the highest order, c counts the different words that
come before an n-gram, and not how often it occurs.
"""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from cepmd import limits
from cepmd.arrays import Array, Doubles, Ints, as_floats, as_ints
from cepmd.errors import CepmdError, Place
from cepmd.io import formats
from cepmd.lm.spelling import folded, is_sound, normal_forms, typed_words
from cepmd.values.ngrams import END, MARKS, START, Grams, Ngrams

USUAL_ORDER = 3
SMALL_TEXT_DISCOUNTS = (0.5, 1.0, 1.5)  # for counts of 1, 2 and more, where the text is too small to estimate them

_SENTENCE_END = re.compile(r"""(?<=[a-z]{3}[.!?])(?<!Mrs\.)["'”’)]*\s+(?=["'“‘(]*[A-Z])""")


def sentences_in(content: str) -> Iterator[list[str]]:
    """Each line is a sentence, or several if it is written as prose. Words lose their case and punctuation."""
    for line in content.splitlines():
        for sentence in _SENTENCE_END.split(line):
            words = (word for word in typed_words(sentence) if not is_sound(word) and folded(word) not in MARKS)
            if forms := [form for word in words for form in normal_forms(word)]:
                yield forms


def read_text(paths: Iterable[Place], order: int = USUAL_ORDER, most_words: int | None = None) -> Ngrams:
    """With `most_words`, all but that many of the commonest become `<unk>`."""
    numbers, tokens = {mark: place for place, mark in enumerate(MARKS)}, array("i")
    for path in paths:
        before = len(tokens)
        for words in sentences_in(formats.read(path, "an ARPA language model or plain text")[0]):
            tokens.extend([START, *(numbers.setdefault(word, len(numbers)) for word in words), END])
            limits.check(path, "words of text", len(tokens), limits.LANGUAGE_MODEL_TEXT)
        if len(tokens) == before:
            raise CepmdError(path, "expected sentences, found no word", "give text with a sentence on each line")
    counts = np.bincount(tokens)[len(MARKS) :]
    kept = np.sort(np.argsort(-counts, kind="stable")[:most_words]) + len(MARKS)
    renumbered = np.minimum(np.arange(len(numbers)), len(MARKS) - 1)
    renumbered[kept] = len(MARKS) + np.arange(len(kept))
    words = list(numbers)
    return estimate([*MARKS, *(words[number] for number in kept)], as_ints(renumbered[np.asarray(tokens)]), order)


def estimate(vocabulary: list[str], tokens: Ints, order: int) -> Ngrams:
    """`tokens` are the sentences end to end, each between START and END."""
    size = len(vocabulary)
    # For each order: its n-grams; the places of their beginnings and endings in the order below; and their counts.
    rows, beginnings, endings = [np.arange(size)[:, None]], [np.zeros(size, int)], [np.zeros(size, int)]
    counts, gram_at = [np.bincount(tokens, minlength=size)], tokens.astype(np.int64)  # by the token that ends it
    for _ in range(1, order):
        stops = np.flatnonzero((gram_at[:-1] >= 0) & (tokens[1:] != START)) + 1
        keys = gram_at[stops - 1] * size + tokens[stops]
        keys, firsts, numbers, times = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
        if not len(keys):
            break
        beginnings.append(keys // size)
        endings.append(gram_at[stops[firsts]])
        words_before = np.bincount(endings[-1], minlength=len(rows[-1]))
        counts[-1] = np.where(rows[-1][:, 0] == START, counts[-1], words_before)
        counts.append(times)
        rows.append(np.column_stack([rows[-1][keys // size], keys % size]))
        gram_at = np.full(len(tokens), -1)
        gram_at[stops] = numbers
    counts[0][START] = 0

    probabilities, left_over = [np.full(1, 1 / (size - 1))], []
    for count, history, ending in zip(counts, beginnings, endings, strict=True):
        discounts, lower = _discounts(count), probabilities[-1]
        totals, taken = (np.bincount(history, part, len(lower)) for part in (count, discounts))
        left_over.append(np.divide(taken, totals, out=np.ones(len(lower)), where=totals > 0))
        probabilities.append((count - discounts) / totals[history] + left_over[-1][history] * lower[ending])
    left_over.append(np.ones(len(rows[-1])))
    orders = [
        Grams(as_ints(words), as_floats(np.log(own)), as_floats(np.log(rest)))
        for words, own, rest in zip(rows, probabilities[1:], left_over[1:], strict=True)
    ]
    orders[0].log_probabilities[START] = -np.inf
    return Ngrams(vocabulary, orders)


def _discounts(counts: Array) -> Doubles:
    """D(k) = k − (k + 1) Y n(k + 1) / n(k), where n(k) n-grams have the count k, and Y = n(1) / (n(1) + 2 n(2))."""
    k, n = np.arange(1, 4), np.bincount(np.minimum(counts, 5), minlength=6)
    with np.errstate(all="ignore"):
        discounts = k - (k + 1) * n[1] / (n[1] + 2 * n[2]) * n[k + 1] / n[k]
    if not np.all((discounts > 0) & (discounts < k)):
        discounts = np.array(SMALL_TEXT_DISCOUNTS)
    each: Doubles = np.append(0, discounts)[np.minimum(counts, 3)]
    return each

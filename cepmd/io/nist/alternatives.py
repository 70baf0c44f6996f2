"""sclite's ways to allow several wordings: `{ um / uh / @ }`, where `@` is no word."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Sequence

from cepmd import limits
from cepmd.errors import CepmdError
from cepmd.io.htk.labels import Transcript, WordChoices

_MARKS = re.compile(r"([{}/])")
_PLAIN_BRACES = re.compile(r"\{[^{}/]+\}\W*")  # a sound, such as {LG}


def _tokens(words: Sequence[str]) -> Iterator[tuple[str, bool]]:
    """The words and the marks, each with whether it is a mark. Outside braces, a slash is part of a word."""
    depth = 0
    for word in words:
        if _PLAIN_BRACES.fullmatch(word) or not (depth or word.startswith("{")):
            yield word, False
            continue
        for part in filter(None, _MARKS.split(word)):
            yield part, part == "{" or (depth > 0 and part in ("/", "}"))
            if part == "{":
                depth += 1
            elif part == "}" and depth:
                depth -= 1


def wordings(choices: WordChoices, where: str | None = None) -> list[tuple[str, ...]]:
    """Every sentence that the choices allow."""
    limits.check(where, "wordings", math.prod(min(len(slot), 2**20) for slot in choices if slot[1:]), limits.WORDINGS)
    return [tuple(itertools.chain(*parts)) for parts in itertools.product(*choices)]


def parse_choices(words: Sequence[str], where: str) -> WordChoices:
    """The runs of words that may stand at each place. Braces within braces are multiplied out."""
    levels: list[list[list[tuple[tuple[str, ...], ...]]]] = [[[]]]  # for each open brace, its alternatives so far
    for token, is_mark in _tokens(words):
        if not is_mark:
            levels[-1][-1].append((() if token == "@" else (token,),))
        elif token == "{":
            levels.append([[]])
            limits.check(where, "levels of braces", len(levels) - 1, limits.GRAMMAR_DEPTH)
        elif token == "/":
            levels[-1].append([])
        else:
            found = [wording for part in levels.pop() if part for wording in wordings(tuple(part), where)]
            limits.check(where, "wordings", len(found), limits.WORDINGS)
            limits.check(where, "words in one pair of braces", sum(map(len, found)), 100 * limits.WORDINGS)
            levels[-1][-1].append(tuple(dict.fromkeys(found)) or ((),))
    if levels[1:]:
        raise CepmdError(where, "a { is never closed", "write alternatives as { um / uh / @ }")
    return tuple(levels[0][0])


def transcript_of(utterance: str, words: Sequence[str], where: str) -> Transcript:
    """Its labels are the first wording, which is what training and alignment take."""
    if not any(word == "@" or "{" in word for word in words):
        return Transcript.of_words(utterance, words)
    choices = parse_choices(words, where)
    first = Transcript.of_words(utterance, (word for slot in choices for word in slot[0]))
    return first._replace(choices=choices if any(slot[1:] for slot in choices) else ())

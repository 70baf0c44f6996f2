"""Lists of phrases, as lines or in JSON. Vosk's [unk] is any speech, and PocketSphinx's /1e-20/ a threshold."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from cepmd.errors import CepmdError, Place
from cepmd.io import text
from cepmd.lm.grammars.tree import ANYTHING, Choice, Grammar, Series
from cepmd.lm.spelling import typed_words
from cepmd.values.network import GARBAGE

_UNKNOWN = "[unk]"
_HPARSE_MARKS = re.compile(r"[{}\[\]<>|=()\\]|/\*")
_THRESHOLD = re.compile(r"/\s*([-+.0-9][^/]{0,30})/\s*$")


def _lines(content: str) -> Iterator[tuple[int, str]]:
    return ((number, line) for number, line in text.numbered(content) if not line.startswith(("# ", "//")))


def is_list(content: str) -> bool:
    """Whether it has none of HParse's marks."""
    return not any(_HPARSE_MARKS.search(line.replace(_UNKNOWN, "")) for _, line in _lines(content))


def parse_phrases(content: str, path: Place) -> Grammar:
    return _grammar_of(((f"{path}:{number}", line) for number, line in _lines(content)), path)


def parse_json_phrases(content: str, path: Place) -> Grammar:
    import json

    try:
        listed = json.loads(content)
    except (ValueError, RecursionError):
        listed = [None]
    if not all(isinstance(phrase, str) for phrase in listed):
        raise CepmdError(path, "this is not a whole JSON list of phrases", 'write it like ["lights on", "lights off"]')
    return _grammar_of(((path, phrase) for phrase in listed), path)


def _series_of(words: tuple[str, ...]) -> Series:
    """Among other words, any speech may also be none."""
    if len(words) == 1 or GARBAGE not in words:
        return Series(words)
    return Series(tuple(ANYTHING if word == GARBAGE else word for word in words))


def _grammar_of(listed: Iterable[tuple[Place, str]], path: Place) -> Grammar:
    """An utterance is any one of the phrases, which come each with its place in the file."""
    phrases: dict[tuple[str, ...], float | None] = {}
    for where, phrase in listed:
        threshold = None
        if match := _THRESHOLD.search(phrase):
            phrase, threshold = phrase[: match.start()], text.as_number(match[1].strip())
            if threshold is None or threshold <= 0:
                raise text.unexpected(where, "a threshold over 0, such as /1e-20/", match[0])
        if words := tuple(GARBAGE if word == _UNKNOWN else word for word in typed_words(phrase)):
            phrases[words] = threshold
    if not phrases:
        raise CepmdError(path, "it has no phrases", "write one on each line")
    return Grammar(path, Choice(tuple(map(_series_of, phrases))), phrases=phrases)

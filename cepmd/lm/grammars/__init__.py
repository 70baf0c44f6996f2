"""Grammars. Each format has a parser that gives the one tree of `tree`, and `builder` makes that a word network."""

from __future__ import annotations

import re
from contextlib import suppress

from cepmd import limits
from cepmd.errors import CepmdError, Place
from cepmd.io import formats, text
from cepmd.lm.grammars import phrases
from cepmd.lm.grammars.tree import Grammar

_FORMATS = formats.JSGF, formats.SRGS, formats.FSG, formats.HPARSE, formats.JSON_PHRASES
# Rhasspy's sentences.ini begins, after any comments, with an intent's name in brackets on a line of its own.
_RHASSPY = re.compile(r"(?:\s*[#;][^\n]*\n)*\s*\[(?!unk\])\w[\w .-]*\][ \t]*\n")
_FENCE = re.compile(r"(?m)^```\w*$")  # as Markdown has round a grammar that was pasted
_DECLARED_ENCODING = re.compile(rb"""\s*(?:#JSGF\s+\S+\s+|<\?xml[^>]*encoding=["'])([\w-]+)""", re.IGNORECASE)


def read_grammar(path: Place) -> Grammar:
    """A JSGF or XML header may name the encoding. Editors do not keep it true, so it counts only where UTF-8 fails."""
    data = text.read_unpacked(path, limits.GRAMMAR_BYTES)
    try:
        content = text.decode(data, path)
    except CepmdError:
        formats.expect(data, path, "a grammar", *_FORMATS)
        if header := _DECLARED_ENCODING.match(data):
            with suppress(LookupError, UnicodeError):
                data = data.decode(header[1].decode()).encode()
        content = text.decode(data, path)
    return parse_grammar(content, path)


def parse_grammar(content: str, path: Place) -> Grammar:
    """A grammar in any of the formats, which is told by its content."""
    content = _FENCE.sub("", text.composed(content))
    if _RHASSPY.match(content):
        from cepmd.lm.grammars.rhasspy import parse_rhasspy

        return parse_rhasspy(content, path)
    found = formats.expect(content, path, "a grammar", *_FORMATS)
    if found is formats.JSGF:
        from cepmd.lm.grammars.jsgf import parse_jsgf

        return parse_jsgf(content, path)
    if found is formats.SRGS:
        from cepmd.lm.grammars.srgs import parse_srgs

        return parse_srgs(content, path)
    if found is formats.FSG:
        from cepmd.lm.grammars.fsg import parse_fsg

        return parse_fsg(content, path)
    if found is formats.JSON_PHRASES:
        return phrases.parse_json_phrases(content, path)
    if phrases.is_list(content):
        return phrases.parse_phrases(content, path)
    from cepmd.lm.grammars.hparse import parse_hparse

    return parse_hparse(content, path)

"""sclite's trn, `word word (id)`, and Sphinx's transcriptions, `<s> word word </s> (id)`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from cepmd.errors import Place
from cepmd.io import text
from cepmd.io.dictionary import VARIANT
from cepmd.io.entries import clean_id
from cepmd.io.htk.labels import Transcript
from cepmd.io.nist.alternatives import transcript_of

MARKERS = ("<s>", "</s>", "<sil>")
_ID = re.compile(r"(?:^|(?<=[\s>]))\( ?(\S{1,500}?)(?: -?\d+)? ?\)$")  # Sphinx's hypotheses have a score after the id.
_JOINED_ID = re.compile(r"\((?!\d{1,3}\)|[^\W\d_]+\))([^\s()]+)\)$")  # three(spk_1), but not WORD(2) or word(s)


def _lines(content: str) -> Iterator[tuple[int, str, re.Match[str] | None]]:
    for number, line in text.numbered(content):
        if not line.startswith((";;", "**")):
            near_the_end = max(len(line) - 600, 0)
            yield number, line, _ID.search(line, near_the_end) or _JOINED_ID.search(line, near_the_end)


def is_trn(content: str) -> bool:
    """Lines of `id word word` may end in (noise) or (laughter), but those repeat where the ids do not."""
    if ")" not in content:
        return False
    rows = [(line.split(None, 1)[0], match and match[1]) for _, line, match in _lines(content)]
    firsts, ids = {first for first, _ in rows}, [name for _, name in rows if name]
    if len(firsts) < len(rows):
        return 2 * len(ids) >= len(rows)
    numbered = {name for name in ids if any(map(str.isdigit, name))}
    return len(set(ids)) == len(rows) > 0 or 2 * len(numbered) >= len(rows) > 0


def parse_trn(content: str, path: Place) -> Iterator[tuple[int, Transcript]]:
    """The transcripts, each with the number of its line."""
    for number, line, match in _lines(content):
        if not match:
            raise text.unexpected(f"{path}:{number}", "the line to end in its (id), as the others do", line[-40:])
        words = text.composed(line[: match.start()]).split()
        words = [VARIANT.sub("", word) for word in words if word.lower() not in MARKERS]
        yield number, transcript_of(clean_id(match[1]), words, f"{path}:{number}")


def format_trn(utterance: str, words: Iterable[str]) -> str:
    return " ".join([*words, f"({utterance})"]) + "\n"

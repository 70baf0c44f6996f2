"""Two files with a sentence on each line and no ids, which pair line by line."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence

from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.io import formats, layouts, text

_NUMBERED = re.compile(r"[0-9_/]")
_SENTENCE_WORDS = 3  # on the average line: "yes yes" is an id and its word, and "go go left" too


def _rows(path: Place) -> list[list[str]] | None:
    """The words of each line of a plain text file. None for any other layout, and for a pipe, which is read once."""
    if not os.path.isfile(path):
        return None
    try:
        content, found = formats.read(path, "transcripts", *layouts.LAYOUTS, formats.TIMED_LABELS)
    except CepmdError:  # It is reported when its words are read.
        return None
    rows = [line.split() for _, line in text.numbered(content) if not line.startswith("# ")]
    return None if found or not _start_with_words(rows) or layouts.has_marks(content, path, found) else rows


def _start_with_words(rows: Sequence[Sequence[str]]) -> bool:
    """Whether most lines start with what could be a word. One like utt1 could only if it is said elsewhere."""
    spoken = {word for row in rows for word in row[1:]}
    could_be = [first in spoken or not _NUMBERED.search(first) for first, *_ in rows]
    return 2 * sum(could_be) > len(rows)


def have_ids(reference: Place, hypothesis: Place) -> bool:
    """Whether the first column of each is of ids. Where it would do as well for words, that is an error."""
    said = _rows(reference)
    if said is None:
        return True
    firsts = [first for first, *_ in said]
    if len(set(firsts)) < len(firsts):
        return False
    if all(first.isascii() and (len(first) == 1 or first.isdigit()) for first in firsts):
        return True
    heard = _rows(hypothesis)
    if heard is None:
        return True
    if all(len(row) == 1 for row in said):
        return False
    if len(heard) == len(said) and {first for first, *_ in heard} != set(firsts):
        return False
    if sum(map(len, said)) > _SENTENCE_WORDS * len(said):
        later = {word.casefold() for row in said for word in row[2:]}
        ends_a_sentence = {row[0] for row in said if row[0].istitle() and row[-1].endswith((".", "?", "!"))}
        if words := [first for first in firsts if first.casefold() in later or first in ends_a_sentence]:
            cause = f"the lines seem to have no ids, since they start with words ({some_of(words, 3)})"
            raise CepmdError(reference, cause, "give --no-ids to pair them line by line, or --ids if those are ids")
        log.warning(f"{reference}: its first column ({some_of(firsts, 3)}) is taken for ids; else give --no-ids")
    return True


def read_lines(reference: Place, hypothesis: Place) -> tuple[dict[str, str], dict[str, str]]:
    """The sentences of each, by the number of their line. A blank line has no words, and those at the end may go."""
    said, heard = (text.read_text(path).removesuffix("\n").split("\n") for path in (reference, hypothesis))
    count = max((n for lines in (said, heard) for n, line in enumerate(lines, 1) if line.strip()), default=0)
    if count > min(len(said), len(heard)):
        cause = f"its {len(said)} lines have no ids of their own, and the hypotheses have {len(heard)} lines"
        remedy = "give both the same lines, with a blank one for no words; or start each line with an id of its own"
        raise CepmdError(reference, cause, remedy)
    numbers = [str(number) for number in range(1, count + 1)]
    return dict(zip(numbers, said, strict=False)), dict(zip(numbers, heard, strict=False))

"""Two files with a sentence on each line and no ids, which pair line by line."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Sequence

from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.io import formats, layouts, text
from cepmd.io.entries import id_of
from cepmd.io.extensions import has_usual_extension
from cepmd.scoring.pairing import plain_id

_NUMBERED = re.compile(r"[0-9_/]")
# Words on the average line, the first included. Fewer are an id and its command, and more are a whole recording's.
_SENTENCE_WORDS = range(4, 50)

Rows = list[list[str]]


def _plain_rows(path: Place) -> Rows | None:
    """The words of each line of a plain text file. None for any other layout, and for a pipe, which is read once."""
    if not os.path.isfile(path):
        return None
    try:
        content, found = formats.read(path, "transcripts", *layouts.LAYOUTS, formats.TIMED_LABELS)
    except CepmdError:  # It is reported when its words are read.
        return None
    if found or layouts.has_marks(content, path, found):
        return None
    return [line.split() for _, line in text.numbered(content) if not line.startswith("# ")]


def _start_with_words(rows: Rows) -> bool:
    """Whether most lines start with what could be a word. One like utt1 could only if it is said elsewhere."""
    spoken = {word for row in rows for word in row[1:]}
    return 2 * sum(row[0] in spoken or not _NUMBERED.search(row[0]) for row in rows) > len(rows)


def have_ids(reference: Place, hypothesis: Place) -> bool:
    """Whether the first column of each is of ids. Where it looks as much like words, that is an error."""
    said = _plain_rows(reference)
    if said is None or not _start_with_words(said):
        return True
    firsts = [row[0] for row in said]
    repeat = len(set(firsts)) < len(firsts)
    heard = _plain_rows(hypothesis)
    if heard is None:
        is_pipe = not (os.path.isfile(hypothesis) or os.path.isdir(hypothesis))
        return not (is_pipe and repeat)
    if repeat:
        return False
    if _are_letters_or_numbers(firsts) or _name_recordings(firsts, os.path.dirname(reference)):
        return True
    if all(len(row) == 1 for row in said):
        return False
    differ = {plain_id(row[0]) for row in heard} != set(map(plain_id, firsts))
    if differ and len(heard) == len(said) and _start_with_words(heard):
        return False
    if math.ceil(sum(map(len, said)) / len(said)) in _SENTENCE_WORDS:
        _check_ambiguous(said, reference)
    return True


def _are_letters_or_numbers(names: Sequence[str]) -> bool:
    return all(name.isascii() and (len(name) == 1 or name.isdigit()) for name in names)


def _name_recordings(names: Sequence[str], folder: str) -> bool:
    """Whether the folder has a recording for each of them."""
    return set(names) <= {id_of(file) for file in os.listdir(folder or ".") if has_usual_extension(file)}


def _check_ambiguous(rows: Rows, path: Place) -> None:
    """For a first column that would do for ids or for words. Words are said again, or start a sentence."""
    later = {word.casefold() for row in rows for word in row[2:]}
    words = [
        row[0] for row in rows if row[0].casefold() in later or (row[0].istitle() and row[-1].endswith((".", "?", "!")))
    ]
    if words and len(rows) > 1:
        cause = f"the lines seem to have no ids, since they start with words ({some_of(words, 3)})"
        raise CepmdError(path, cause, "give --no-ids to pair them line by line, or --ids if those are ids")
    firsts = some_of([row[0] for row in rows], 3)
    log.warning(f"{path}: its first column ({firsts}) is taken for ids; if the lines have no ids, give --no-ids")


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

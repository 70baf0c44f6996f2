"""Scores the words of files of hypotheses: what `mdscore` does, and Python with paths.

Two files with a sentence on each line and no ids pair line by line.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from cepmd.errors import CepmdError, Place, UsageError, log, some_of
from cepmd.io import formats, text
from cepmd.io.entries import id_of
from cepmd.io.extensions import has_usual_extension
from cepmd.io.layouts import LAYOUTS, is_plain, read_label_file
from cepmd.io.transcripts import Transcripts
from cepmd.scoring import ScoreOptions
from cepmd.scoring.hypotheses import read_hypotheses
from cepmd.scoring.pairing import plain_id
from cepmd.scoring.units import in_units, units_of
from cepmd.scoring.words import WordScores, score_texts, score_transcripts
from cepmd.values.config import DEFAULT, Config

_NUMBERED = re.compile(r"[0-9_/]")
# Words on the average line, the first included. Fewer are an id and its command, and more are a whole recording's.
_SENTENCE_WORDS = range(4, 50)

Rows = list[list[str]]


def score_files(
    references: Sequence[Place],
    hypotheses: Sequence[Place],
    options: ScoreOptions,
    config: Config = DEFAULT,
    label_folder: str | None = None,
    label_extension: str = "lab",
    first: int | None = None,
) -> tuple[WordScores, list[str]]:
    """The scores of the `first` so many hypotheses; and HResults' list of words, if that was the first file."""
    if _pair_by_line(references, hypotheses, options.ids):
        said, heard = _read_lines(references[0], hypotheses[0])
        if options.ids is None:
            log.warning(f"{references[0]}: its lines have no ids, so they are paired in order; else give --ids")
        return score_texts(dict(islice(said.items(), first)), dict(islice(heard.items(), first)), options), []
    transcripts = Transcripts(references, label_folder, label_extension)
    if label_folder and not references and options.missing != "skip":
        _add_label_files(transcripts, Path(label_folder), label_extension, hypotheses)
    if transcripts.is_typed:
        options = options._replace(normalise=True, sounds=False)
    word_list, results = read_hypotheses([os.fspath(path) for path in hypotheses], transcripts)
    scores = score_transcripts(transcripts, results[:first], options, config)
    return scores, in_units(word_list, units_of(set(word_list), options))


def _pair_by_line(references: Sequence[Place], hypotheses: Sequence[Place], ids: bool | None) -> bool:
    are_two_files = len(references) == len(hypotheses) == 1
    if ids is None:
        return are_two_files and not _have_ids(references[0], hypotheses[0])
    if not ids and not are_two_files:
        raise UsageError(None, "--no-ids pairs the lines of two files", "give -I REFERENCES HYPOTHESES, one of each")
    return not ids


def _add_label_files(transcripts: Transcripts, folder: Path, extension: str, hypotheses: Sequence[Place]) -> None:
    """Otherwise each would be read only if a hypothesis named it, and none could be missed."""
    results = {Path(path).resolve() for path in hypotheses}
    for path in sorted(folder.glob(f"[!.]*.{extension}")):
        if path.resolve() not in results and (transcript := read_label_file(path)):
            transcripts.add(transcript)


def _plain_rows(path: Place) -> Rows | None:
    """The words of each line of a plain text file. None for any other layout, and for a pipe, which is read once."""
    if not os.path.isfile(path):
        return None
    try:
        content, found = formats.read(path, "transcripts", *LAYOUTS, formats.TIMED_LABELS)
    except CepmdError:  # It is reported when its words are read.
        return None
    if not is_plain(content, path, found):
        return None
    return [line.split() for _, line in text.numbered(content) if not line.startswith("# ")]


def _start_with_words(rows: Rows) -> bool:
    """Whether most lines start with what could be a word. One like utt1 could only if it is said elsewhere."""
    spoken = {word for row in rows for word in row[1:]}
    return 2 * sum(row[0] in spoken or not _NUMBERED.search(row[0]) for row in rows) > len(rows)


def _have_ids(reference: Place, hypothesis: Place) -> bool:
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
    """Refuses, or warns of, a first column that would do for ids or for words.

    Words are said again, or start a sentence.
    """
    later = {word.casefold() for row in rows for word in row[2:]}
    words = [
        row[0] for row in rows if row[0].casefold() in later or (row[0].istitle() and row[-1].endswith((".", "?", "!")))
    ]
    if words and len(rows) > 1:
        cause = f"the lines seem to have no ids, since they start with words ({some_of(words, 3)})"
        raise CepmdError(path, cause, "give --no-ids to pair them line by line, or --ids if those are ids")
    firsts = some_of([row[0] for row in rows], 3)
    log.warning(f"{path}: its first column ({firsts}) is taken for ids; if the lines have no ids, give --no-ids")


def _read_lines(reference: Place, hypothesis: Place) -> tuple[dict[str, str], dict[str, str]]:
    """The sentences of each, by the number of their line. A blank line has no words, and those at the end may go."""
    said, heard = (text.read_text(path).removesuffix("\n").split("\n") for path in (reference, hypothesis))
    count = max((n for lines in (said, heard) for n, line in enumerate(lines, 1) if line.strip()), default=0)
    if count > min(len(said), len(heard)):
        cause = f"its {len(said)} lines have no ids of their own, and the hypotheses have {len(heard)} lines"
        remedy = "give both the same lines, with a blank one for no words; or start each line with an id of its own"
        raise CepmdError(reference, cause, remedy)
    numbers = [str(number) for number in range(1, count + 1)]
    return dict(zip(numbers, said, strict=False)), dict(zip(numbers, heard, strict=False))

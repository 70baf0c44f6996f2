"""Scores the words of files of hypotheses: what `mdscore` does, and Python with paths."""

from __future__ import annotations

import os
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from cepmd.errors import Place, UsageError, log
from cepmd.io.recording_labels import read_label_file
from cepmd.io.transcripts import Transcripts
from cepmd.scoring import ScoreOptions, lines
from cepmd.scoring.hypotheses import read_hypotheses
from cepmd.scoring.units import in_units, units_of
from cepmd.scoring.words import Scores, score_texts, score_transcripts
from cepmd.values.config import DEFAULT, Config


def score_files(
    references: Sequence[Place],
    hypotheses: Sequence[Place],
    options: ScoreOptions,
    config: Config = DEFAULT,
    label_folder: str | None = None,
    label_extension: str = "lab",
    first: int | None = None,
) -> tuple[Scores, list[str]]:
    """The scores of the `first` so many hypotheses; and HResults' list of words, if that was the first file."""
    if _pair_by_line(references, hypotheses, options.ids):
        said, heard = lines.read_lines(references[0], hypotheses[0])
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
        return are_two_files and not lines.have_ids(references[0], hypotheses[0])
    if not ids and not are_two_files:
        raise UsageError(None, "--no-ids pairs the lines of two files", "give -I REFERENCES HYPOTHESES, one of each")
    return not ids


def _add_label_files(transcripts: Transcripts, folder: Path, extension: str, hypotheses: Sequence[Place]) -> None:
    """Otherwise each would be read only if a hypothesis named it, and none could be missed."""
    results = {Path(path).resolve() for path in hypotheses}
    for path in sorted(folder.glob(f"[!.]*.{extension}")):
        if path.resolve() not in results and (transcript := read_label_file(path)):
            transcripts.add(transcript)

"""Scores the words of files of hypotheses: what `mdscore` does, and Python with paths."""

from __future__ import annotations

import os
from collections.abc import Sequence

from cepmd.errors import Place
from cepmd.io.transcripts import Transcripts
from cepmd.scoring import ScoreOptions
from cepmd.scoring.hypotheses import read_hypotheses
from cepmd.scoring.scorer import Scores, score
from cepmd.scoring.units import in_units, units_of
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
    transcripts = Transcripts(references, label_folder, label_extension)
    if transcripts.is_typed:
        options = options._replace(normalise=True, sounds=False)
    word_list, heard = read_hypotheses([os.fspath(path) for path in hypotheses], transcripts)
    scores = score(heard[:first], transcripts, options, config)
    return scores, in_units(word_list, units_of(set(word_list), options))

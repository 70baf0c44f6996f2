"""Counts the errors in words: of texts by their ids, or of transcripts as files hold them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cepmd.errors import about, log, some_of
from cepmd.io import formats, text
from cepmd.io.htk.labels import Transcript
from cepmd.io.nist.alternatives import wordings
from cepmd.io.transcripts import Transcripts
from cepmd.kernels.search.edits import Costs, NumberedWords
from cepmd.lm import spelling
from cepmd.scoring import ScoreOptions
from cepmd.scoring.alignment import HRESULTS, HRESULTS_NIST, SCLITE, Alignments, Counts, Pair, count, nearest_wording
from cepmd.scoring.hypotheses import by_segment
from cepmd.scoring.oracle import nearest_path
from cepmd.scoring.pairing import Pairing, pair
from cepmd.scoring.units import has_characters, in_units, renumbered, units_of
from cepmd.values.config import Config

_STEPS_CHECKED = 5000  # for errors of case or punctuation: where those matter, they come early


class Scored(NamedTuple):
    """One utterance. `file` is its hypothesis's, as an MLF has it."""

    id: str
    file: str
    speaker: str | None
    pairs: tuple[Pair, ...]
    counts: Counts


@dataclass(frozen=True)
class WordScores:
    """The lists from `ids` to `speakers` have an item for each alignment. The others are of ids."""

    alignments: Alignments
    characters: bool  # whether any word was counted by its characters
    ids: list[str]
    files: list[str]
    speakers: list[str | None]
    missing: list[str]
    unexpected: list[str]
    empty_hypotheses: list[str]
    empty_references: list[str]

    @cached_property
    def utterances(self) -> list[Scored]:
        rows = zip(self.ids, self.files, self.speakers, self.alignments.each(), strict=True)
        return [Scored(name, file, speaker, pairs, counts) for name, file, speaker, (pairs, counts) in rows]


def score_texts(references: Mapping[str, str], hypotheses: Mapping[str, str], options: ScoreOptions) -> WordScores:
    """Each maps an id to its words, with spaces between them."""
    pairing = pair(references, hypotheses.items(), options.missing)
    ids = [name for name, _, _ in pairing.pairs]
    said = (text.composed(reference).split() for _, reference, _ in pairing.pairs)
    heard = (text.composed(hypothesis or "").split() for _, _, hypothesis in pairing.pairs)
    costs = HRESULTS_NIST if options.nist else HRESULTS
    scores = _score(pairing, ids, [f"{name}.rec" for name in ids], [None] * len(ids), said, heard, options, costs)
    _warn_of_empty(scores)
    return scores


def score_transcripts(
    references: Transcripts, hypotheses: Sequence[Transcript], options: ScoreOptions, config: Config
) -> WordScores:
    """Against an STM, it counts as sclite does with no options."""
    if references.segments:
        options = options._replace(nist=True, ignore_case=True)
        hypotheses = by_segment(hypotheses, references.segments)
    costs = HRESULTS
    if options.nist:
        costs = SCLITE if references.layouts & {formats.STM, formats.CTM, formats.TRN} else HRESULTS_NIST
    pairing = _pair_transcripts(references, hypotheses, options.missing)
    ids, files, speakers, said, heard = [], [], [], [], []
    for _, reference, given in pairing.pairs:
        hypothesis = given or Transcript(reference.id, f"{reference.id}.rec", ((),))
        with about(hypothesis.id):
            wording, words = _closest(reference, hypothesis, options, costs, config)
        is_lab = hypothesis.pattern.endswith(".lab")
        ids.append(hypothesis.id)
        files.append(hypothesis.pattern.removesuffix("lab") + "rec" if is_lab else hypothesis.pattern)
        speakers.append(references.speakers.get(reference.id))
        said.append(wording)
        heard.append(words)
    scores = _score(pairing, ids, files, speakers, said, heard, options, costs)
    if not references.segments:
        _warn_of_empty(scores)
    return scores


def _pair_transcripts(
    references: Transcripts, hypotheses: Sequence[Transcript], missing: str
) -> Pairing[Transcript, Transcript]:
    """A reference is known by its id; or by its pattern, where an MLF has several with one id, or one for many."""

    def key(reference: Transcript) -> str:
        is_unique = len(references.by_id.get(reference.id, ())) == 1
        return reference.id if is_unique else reference.pattern

    wanted = {key(item): item for items in references.by_id.values() for item in items}
    results = []
    for hypothesis in hypotheses:
        reference = references.at(hypothesis.path) or references.find(hypothesis.id, hypothesis.pattern)
        if reference:
            for segment in references.segments.get(reference.id, ()):  # A whole recording stands for its segments.
                wanted.pop(segment.id, None)
            wanted[key(reference)] = reference
        results.append((key(reference) if reference else hypothesis.id, hypothesis))
    for (_, name), times in Counter((own, item.id) for own, item in results).items():
        if times > 1:
            log.warning(f"'{name}' has more than one hypothesis; each is counted, as in HResults")
    return pair(wanted, results, missing, references.source)


def _closest(
    reference: Transcript, hypothesis: Transcript, options: ScoreOptions, costs: Costs, config: Config
) -> tuple[Sequence[str], Sequence[str]]:
    """Of the wordings that the reference allows and the hypotheses that may count, the two with the fewest errors."""

    def scored_as(words: Sequence[str]) -> list[str]:
        words = words if options.sounds else _without_sounds(words)
        return in_units(words, units_of(set(words), options))

    said_level = config.reflevel + 1 if config.reflevel else config.translev
    heard_level = config.testlevel + 1 if config.testlevel else config.translev
    said = reference.words(config.transalt, said_level)
    candidates: Sequence[Sequence[str]]
    if hypothesis.lattice:
        candidates = [nearest_path(hypothesis.lattice, scored_as(said), scored_as)]
    elif hypothesis.choices:
        candidates = wordings(hypothesis.choices, hypothesis.id)
    else:
        best_of = min(options.alternatives, len(hypothesis.alternatives))
        candidates = [hypothesis.words(number + 1, heard_level) for number in range(best_of)]
    tried = [(_spelt_as_in(said, words), _spelt_as_in(words, said)) for words in candidates]
    if len(tried) == 1 and not reference.choices:
        return tried[0]

    if reference.choices:
        places = [[scored_as(run) for run in runs] for runs in reference.choices]
        for number, (_, heard) in enumerate(tried):
            chosen = nearest_wording(places, scored_as(heard), costs)
            tried[number] = [word for runs, n in zip(reference.choices, chosen, strict=True) for word in runs[n]], heard
    return min(tried, key=lambda sides: count(scored_as(sides[0]), scored_as(sides[1]), costs).errors)


def _spelt_as_in(words: Sequence[str], other: Sequence[str]) -> list[str]:
    known = set(other)
    return [spelling.as_written(word, known) for word in words]


def _without_sounds(words: Sequence[str]) -> list[str]:
    return [word for word in spelling.typed_words(" ".join(words)) if not spelling.is_sound(word)]


def _score(
    pairing: Pairing[Any, Any],
    ids: list[str],
    files: list[str],
    speakers: list[str | None],
    references: Iterable[Sequence[str]],
    hypotheses: Iterable[Sequence[str]],
    options: ScoreOptions,
    costs: Costs,
) -> WordScores:
    """Words become numbers first, so that the options are applied once to each distinct word."""
    if not options.sounds:
        references, hypotheses = map(_without_sounds, references), map(_without_sounds, hypotheses)
    numbers: dict[str, int] = {}
    said, heard = NumberedWords.of(references, numbers), NumberedWords.of(hypotheses, numbers)
    is_answered = [answer is not None for _, _, answer in pairing.pairs]
    empty_hypotheses, empty_references = (
        [ids[n] for n in np.flatnonzero(side.lengths == 0) if is_answered[n]] for side in (heard, said)
    )
    if units := units_of(numbers, options):
        written, numbers = numbers, {}
        spellings = NumberedWords.of((units.get(word, [word]) for word in written), numbers)
        said, heard = renumbered(said, spellings), renumbered(heard, spellings)
    alignments = Alignments.of(numbers, said, heard, costs)
    for first, second in alignments.substitutions(_STEPS_CHECKED):
        if spelling.normal_forms(first) == spelling.normal_forms(second) != ():
            spelling.warn_of_variants(first, second)
            break
    return WordScores(
        alignments, has_characters(numbers, options), ids, files, speakers, pairing.missing, pairing.unexpected,
        empty_hypotheses, empty_references,
    )  # fmt: skip


def _warn_of_empty(scores: WordScores) -> None:
    for side, empty, counted in (
        ("hypotheses", scores.empty_hypotheses, "their references' words count as deleted"),
        ("references", scores.empty_references, "their hypotheses' words count as inserted"),
    ):
        if empty:
            cause = f"{len(empty)} of the {side} {'is' if len(empty) == 1 else 'are'} empty ({some_of(empty)})"
            log.warning(f"{cause}; {counted}, where HResults leaves such utterances out")

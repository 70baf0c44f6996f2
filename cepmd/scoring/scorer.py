"""Pairs hypotheses with their references, and accounts for those that have no partner."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from cepmd.errors import CepmdError, about, log, some_of
from cepmd.io import formats, text
from cepmd.io.htk.labels import Transcript
from cepmd.io.nist.alternatives import wordings
from cepmd.io.transcripts import Transcripts
from cepmd.lm import spelling
from cepmd.scoring import ScoreOptions
from cepmd.scoring.alignment import Pair, Scored, align, count, nearest_wording
from cepmd.scoring.hypotheses import by_segment
from cepmd.values.config import Config


@lru_cache(maxsize=8)
def _classes(equivalences: tuple[tuple[str, ...], ...], null_class: str, fold: bool) -> dict[str, str]:
    """HResults applies each -e to the result of those after it, so `-e A B -e B C` scores C as A."""
    classes: dict[str, str] = {}
    for pair in equivalences:
        name, word = (
            " ".join(spelling.normal_forms(word)) if fold and word != null_class else text.composed(word)
            for word in pair
        )
        classes[word] = classes.get(name, name)
    return classes


def normalise(words: Iterable[str], options: ScoreOptions, dotless: Mapping[str, str] | None = None) -> list[str]:
    """`dotless` is from `turkish_capitals`."""
    if dotless:
        words = [dotless.get(word, word) for word in words]
    if options.strip_contexts:
        from cepmd.lm.lexicon import centre_phone

        words = map(centre_phone, words)
    if not options.sounds:
        words = [word for word in spelling.typed_words(" ".join(words)) if not spelling.is_sound(word)]
    if options.normalise:
        words = spelling.normalised(word for word in words if word != options.null_class)
    same = _classes(tuple(map(tuple, options.equivalences)), options.null_class, options.normalise)
    kept = [same.get(word, word) for word in words]
    return [_upper(word) if options.ignore_case else word for word in kept if word != options.null_class]


def _upper(word: str) -> str:
    """The capital of i is İ in Turkish."""
    return word.upper().replace("İ", "I")


def _spelt_as_in(words: Sequence[str], other: Sequence[str]) -> list[str]:
    known = set(other)
    return [spelling.as_written(word, known) for word in words]


@dataclass
class Scores:
    scored: list[Scored] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)  # references with no hypothesis
    unexpected: list[str] = field(default_factory=list)  # hypotheses with no reference
    empty_hypotheses: list[str] = field(default_factory=list)
    empty_references: list[str] = field(default_factory=list)


def _closest(
    reference: Transcript, hypothesis: Transcript, options: ScoreOptions, config: Config, as_sclite: bool
) -> tuple[Pair, ...]:
    """The best alignment of any hypothesis that may count with any wording that the reference allows."""
    said_level, heard_level = (level + 1 if level else config.translev for level in (config.reflevel, config.testlevel))
    said, aligned = reference.words(config.transalt, said_level), []
    wanted = range(min(options.alternatives, len(hypothesis.alternatives)))
    candidates: Sequence[Sequence[str]] = [hypothesis.words(n + 1, heard_level) for n in wanted]
    for words in wordings(hypothesis.choices, hypothesis.id) if hypothesis.choices else candidates:
        allowed = (word for slot in reference.choices for run in slot for word in run)
        dotless = spelling.turkish_capitals([*said, *allowed, *words]) if options.normalise else {}
        heard = normalise(_spelt_as_in(words, said), options, dotless)
        if reference.choices:
            slots = [[normalise(run, options, dotless) for run in slot] for slot in reference.choices]
            wording = nearest_wording(slots, heard, options.nist)
        else:
            wording = normalise(_spelt_as_in(said, words), options, dotless)
        aligned.append(align(wording, heard, options.nist, as_sclite))
    return min(aligned, key=lambda pairs: count(pairs).errors) if len(aligned) > 1 else aligned[0]


def score(hypotheses: Sequence[Transcript], references: Transcripts, options: ScoreOptions, config: Config) -> Scores:
    result, seen, used = Scores(), set(), set()
    is_ctm = any(item.segment and not item.segment.speaker for item in hypotheses)
    missing = options.missing or ("delete" if is_ctm else "skip")  # A CTM has no line for an utterance with no words.
    if references.segments:
        options, hypotheses = options._replace(nist=True, ignore_case=True), by_segment(hypotheses, references.segments)
    as_sclite = options.nist and bool(references.layouts & {formats.STM, formats.CTM, formats.TRN})

    def add(name: str, reference: Transcript, hypothesis: Transcript) -> None:
        with about(hypothesis.id):
            pairs = _closest(reference, hypothesis, options, config, as_sclite)
        result.scored.append(Scored(hypothesis.id, name, pairs, count(pairs), references.speakers.get(reference.id)))

    for hypothesis in hypotheses:
        reference = references.at(hypothesis.path) or references.find(hypothesis.id, hypothesis.pattern)
        if reference is None:
            result.unexpected.append(hypothesis.id)
            continue
        if (hypothesis.id, reference.pattern) in seen:
            log.warning(f"'{hypothesis.id}' has more than one hypothesis; each is counted, as in HResults")
        seen.add((hypothesis.id, reference.pattern))
        used |= {reference.pattern, *(part.pattern for part in references.segments.get(reference.id, ()))}
        result.empty_hypotheses += [hypothesis.id] * (not hypothesis.labels)
        result.empty_references += [hypothesis.id] * (not reference.labels)
        add(
            hypothesis.pattern.removesuffix(".lab") + ".rec" * hypothesis.pattern.endswith(".lab"),
            reference,
            hypothesis,
        )

    unheard = [item for items in references.by_id.values() for item in items if item.pattern not in used]
    result.missing = [reference.id for reference in unheard]
    if result.unexpected and unheard and not used:
        cause = (
            f"no id matches: the references' are like '{unheard[0].id}', the hypotheses' like '{result.unexpected[0]}'"
        )
        raise CepmdError(references.source, cause, "give both sides the same ids")
    for reference in unheard if missing == "delete" else ():
        add(f"{reference.id}.rec", reference, Transcript.of_words(reference.id, ()))
    _report(result, references, missing)
    _report_spellings(result.scored)
    return result


def _report_spellings(scored: Iterable[Scored]) -> None:
    """Names the first error that lies only in case or punctuation."""
    for said, heard in (pair for item in scored if item.counts.substitutions for pair in item.pairs):
        if said and heard and said != heard and spelling.normal_forms(said) == spelling.normal_forms(heard) != ():
            spelling.warn_of_variants(said, heard)
            return


def _report(result: Scores, references: Transcripts, missing: str) -> None:
    for side, empty, counted in (
        ("hypotheses", result.empty_hypotheses, "their references' words count as deleted"),
        ("references", result.empty_references, "their hypotheses' words count as inserted"),
    ):
        if empty and not references.segments:
            cause = f"{len(empty)} of the {side} {'is' if len(empty) == 1 else 'are'} empty ({some_of(empty)})"
            log.warning(f"{cause}; {counted}, where HResults leaves such utterances out")
    if result.unexpected:
        cause = f"no reference for {len(result.unexpected)} of the hypotheses ({some_of(result.unexpected)})"
        log.error(str(CepmdError(references.source, cause, "they are not counted; add them, or check the ids")))
    if result.missing:
        cause = f"no hypothesis for {len(result.missing)} of the references ({some_of(result.missing)})"
        if missing == "error":
            raise CepmdError(references.source, cause, "decode them, or choose --missing delete or skip")
        counted = "their words count as deleted" if missing == "delete" else "they are not counted; see --missing"
        log.warning(f"{references.source}: {cause}; {counted}")
    if not result.scored:
        raise CepmdError(None, "there is nothing to score", "give hypotheses whose ids are in the references")

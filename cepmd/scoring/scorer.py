"""Pairs hypotheses with their references, and accounts for those that have no partner."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from cepmd.batch.attempts import Attempts
from cepmd.errors import CepmdError, log, some_of
from cepmd.io import text
from cepmd.io.htk import labels
from cepmd.io.htk.labels import Transcript
from cepmd.io.lists import id_of
from cepmd.io.transcripts import Transcripts, parse_other_layouts, parse_transcripts
from cepmd.lm import spelling
from cepmd.scoring import ScoreOptions
from cepmd.scoring.alignment import Scored, align, count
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


def normalise(words: Iterable[str], options: ScoreOptions) -> list[str]:
    if options.strip_contexts:
        from cepmd.lm.lexicon import centre_phone

        words = map(centre_phone, words)
    if options.normalise:
        words = spelling.normalised(word for word in words if word != options.null_class)
    same = _classes(tuple(map(tuple, options.equivalences)), options.null_class, options.normalise)
    kept = [same.get(word, word) for word in words]
    return [word.upper() if options.ignore_case else word for word in kept if word != options.null_class]


def _spelt_as_in(words: Sequence[str], other: Sequence[str]) -> list[str]:
    return [spelling.as_written(word, other) for word in words]


@dataclass
class Scores:
    scored: list[Scored] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)  # references with no hypothesis
    unexpected: list[str] = field(default_factory=list)  # hypotheses with no reference
    empty_hypotheses: list[str] = field(default_factory=list)
    empty_references: list[str] = field(default_factory=list)


def parse_hypotheses(content: str, path: str, references: Transcripts) -> list[Transcript]:
    """An MLF, `id word word` lines, or one utterance's label file, which is known by its name."""
    lone = path.endswith((".rec", ".lab")) or id_of(path) in references.by_id
    first = next((line.split()[0] for _, line in text.numbered(content)), "")
    lone = lone and (path.endswith((".rec", ".lab")) or parse_other_layouts(content, path) is None)
    if lone and not labels.is_mlf(content) and (first not in references.by_id or id_of(path) in references.by_id):
        return [labels.parse_label_file(content, path)]
    return [item for item in parse_transcripts(content, path) if isinstance(item, Transcript)]


def as_word_list(content: str, path: str, references: Transcripts) -> list[str] | None:
    """The words, if this is HResults' list of labels and not a file of hypotheses."""
    rows = [text.split(line) for _, line in text.numbered(content)]
    if labels.is_mlf(content) or path == "-" or path.endswith(".rec") or id_of(path) in references.by_id:
        return None
    if parse_other_layouts(content, path) is not None:
        return None
    if any(len(row) > 2 for row in rows) or (rows and 2 * sum(row[0] in references.by_id for row in rows) > len(rows)):
        return None
    return [str(row[0]) for row in rows]


def score(hypotheses: Iterable[Transcript], references: Transcripts, options: ScoreOptions, config: Config) -> Scores:
    result, seen, used = Scores(), set(), set()
    said_level, heard_level = (level + 1 if level else config.translev for level in (config.reflevel, config.testlevel))

    def add(utterance: str, name: str, reference: Transcript, candidates: Sequence[Sequence[str]]) -> None:
        said, aligned = reference.words(config.transalt, said_level), []
        for heard in candidates:
            sides = (normalise(_spelt_as_in(one, other), options) for one, other in ((said, heard), (heard, said)))
            aligned.append(align(next(sides), next(sides), options.nist))
        pairs = min(aligned, key=lambda pairs: count(pairs).errors) if len(aligned) > 1 else aligned[0]
        speaker = references.speakers.get(reference.id)
        result.scored.append(Scored(utterance, name, pairs, count(pairs), speaker))

    for hypothesis in hypotheses:
        reference = references.at(hypothesis.path) or references.find(hypothesis.id, hypothesis.pattern)
        if reference is None:
            result.unexpected.append(hypothesis.id)
            continue
        if (hypothesis.id, reference.pattern) in seen:
            log.warning(f"'{hypothesis.id}' has more than one hypothesis; each is counted, as in HResults")
        seen.add((hypothesis.id, reference.pattern))
        used.add(reference.pattern)
        result.empty_hypotheses += [hypothesis.id] * (not hypothesis.labels)
        result.empty_references += [hypothesis.id] * (not reference.labels)
        count_wanted = min(options.alternatives, len(hypothesis.alternatives))
        name = hypothesis.pattern.removesuffix(".lab") + ".rec" * hypothesis.pattern.endswith(".lab")
        add(hypothesis.id, name, reference, [hypothesis.words(n + 1, heard_level) for n in range(count_wanted)])

    unheard = [item for items in references.by_id.values() for item in items if item.pattern not in used]
    result.missing = [reference.id for reference in unheard]
    if result.unexpected and unheard and not used:
        cause = (
            f"no id matches: the references' are like '{unheard[0].id}', the hypotheses' like '{result.unexpected[0]}'"
        )
        raise CepmdError(references.source, cause, "give both sides the same ids")
    for reference in unheard if options.missing == "delete" else ():
        add(reference.id, f"{reference.id}.rec", reference, [[]])
    _report(result, references, options.missing)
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
        if empty:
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


def read_hypotheses(paths: Sequence[str], references: Transcripts) -> tuple[list[str], list[Transcript]]:
    """The word list, if the first of several files is one, and the hypotheses. A bad file is reported and skipped."""
    words: list[str] = []

    def read(place: tuple[int, str]) -> list[Transcript]:
        number, path = place
        content = text.read_text(path)
        if number == 0 and len(paths) > 1 and (listed := as_word_list(content, path, references)) is not None:
            words.extend(listed)
            return []
        return parse_hypotheses(content, "standard input" if path == "-" else path, references)

    return words, [item for found in Attempts(read)(enumerate(paths)) for item in found or ()]

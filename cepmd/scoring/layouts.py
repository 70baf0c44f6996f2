"""Scores as JSON; or as HResults prints them, in its own layout or NIST's, so that scripts can parse them."""

from __future__ import annotations

import json
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from cepmd.errors import CepmdError
from cepmd.io.htk.labels import wildcard
from cepmd.scoring import Sections
from cepmd.scoring.alignment import Counts, total
from cepmd.scoring.words import Scored, WordScores

FORMAT, VERSION = "cepmd-score", 1
COUNTED = ("hits", "deletions", "substitutions", "insertions")
_WIDTH, _WIDTH_WITH_SPEAKERS, _NIST_WIDTH = 67, 78, 61
_CHARACTERS = "Unit: characters"


def by_speaker(scored: Sequence[Scored], mask: str | None) -> dict[str, Counts]:
    """Each speaker's counts, if there is a mask or any is known.

    An utterance with no speaker is its own, as in Kaldi.
    """
    if not mask and not any(item.speaker for item in scored):
        return {}
    groups: dict[str, list[Counts]] = {}
    for item in scored:
        speaker = _speaker_in_name(item, mask) if mask else item.speaker or item.id
        groups.setdefault(speaker, []).append(item.counts)
    return {speaker: total(groups[speaker]) for speaker in sorted(groups)}


def _speaker_in_name(item: Scored, mask: str) -> str:
    match = wildcard(mask).fullmatch(item.file) or wildcard(mask).fullmatch(_base(item))
    if not match:
        raise CepmdError(item.file, f"it does not match the speaker mask {mask}", "mark the speaker's letters with %")
    return "".join(match.groups())


def _base(item: Scored) -> str:
    return item.file.rpartition("/")[2]


def _banner(title: str, fill: str, width: int) -> str:
    spare = width - len(title) - 2
    return f"{fill * ((spare - 1) // 2)} {title} ".ljust(width, fill)


def _alignment(item: Scored) -> Iterator[str]:
    if item.counts.errors:
        yield f"Aligned transcription: {_base(item).rpartition('.')[0]}.lab vs {_base(item)}"
        pairs = [(said or "", heard or "") for said, heard in item.pairs]
        yield " LAB: " + "".join(f"{said.ljust(len(heard))} " for said, heard in pairs)
        yield " REC: " + "".join(f"{heard.ljust(len(said))} " for said, heard in pairs)


def _cell(count: int) -> str:
    return f" {count:2d} " if count < 100 else f"{count:4d}"


def _confusions(scores: WordScores, listed: Sequence[str], width: int) -> Iterator[str]:
    cells = Counter(pair for item in scores.utterances for pair in item.pairs)
    said, heard = {word for word, _ in cells if word}, {word for _, word in cells if word}
    order = list(dict.fromkeys([*listed, *sorted(said | heard)]))
    columns = [word for word in order if word in heard]
    words = scores.alignments.total.words
    yield _banner("Confusion Matrix", "-", width)
    height = min(max(map(len, order), default=1), 5)
    for row in range(height):
        letters = "".join(f"  {word[row : row + 1] or ' '} " for word in columns)
        yield f"     {letters} Del [ %c / %e]" if row == height - 1 else f"     {letters}"
    for word in (word for word in order if word in said):
        counts = [cells[word, other] for other in columns]
        wrong = sum(counts) - cells[word, word]
        rates = f" [{100 * cells[word, word] / sum(counts):4.1f}/{100 * wrong / words:3.1f}]" if wrong else ""
        yield f"{word[:4]:>4} " + "".join(map(_cell, counts)) + f"{cells[word, None]:4d}{rates}"
    yield "Ins " + "".join(f"{cells[None, word]:4d}" for word in columns)


def _row(name: str, c: Counts, digits: int) -> str:
    counts = f"H={c.hits:4d}, D={c.deletions:3d}, S={c.substitutions:3d}, I={c.insertions:3d}, N={c.words:{digits}d}"
    return f"{name} {c.correct:6.2f}({c.accuracy:6.2f})  [{counts}]"


def _standard(scores: WordScores, speakers: dict[str, Counts], sections: Sections, sources: list[str]) -> Iterator[str]:
    width = _WIDTH_WITH_SPEAKERS if speakers else _WIDTH
    heading = [_banner("HTK Results Analysis", "=", width), f"  Date: {time.ctime()}"]
    heading += [f"  {title:4}: {source}" for title, source in zip(("Ref", "Rec"), sources, strict=True)]
    if scores.characters:
        heading.append(f"  {_CHARACTERS}")
    if sections.by_file:
        yield from (_banner("Sentence Scores", "-", _WIDTH), *heading, _banner("File Results", "-", width))
    for item in scores.utterances:
        if sections.by_file:
            yield _row(f"{_base(item)}: ", item.counts, 3)
        if sections.alignments:
            yield from _alignment(item)
    if not sections.by_file:
        yield from heading
    if speakers:
        yield _banner("Speaker Results", "-", width)
        yield from ("spkr: %Corr( %Acc )  [ Hits, Dels, Subs, Ins, #Words] %S.Corr [ #Sent ]", "-" * width)
        for name, c in speakers.items():
            yield f"{_row(f'{name}:', c, 4)} {c.sentences_correct:6.2f} [N={c.sentences:3d}]"
    c = scores.alignments.total
    yield _banner("Overall Results", "-", width)
    counts = f"H={c.right_sentences}, S={c.sentences - c.right_sentences}, N={c.sentences}"
    yield f"{sections.sentence_label}: %Correct={c.sentences_correct:.2f} [{counts}]"
    counts = f"H={c.hits}, D={c.deletions}, S={c.substitutions}, I={c.insertions}, N={c.words}"
    yield f"{sections.word_label}: %Corr={c.correct:.2f}, Acc={c.accuracy:.2f} [{counts}]"


def _nist(scores: WordScores, speakers: dict[str, Counts], sections: Sections, sources: list[str]) -> Iterator[str]:
    def boxed(content: str) -> str:
        return f"    |{content:<{_NIST_WIDTH}}|"

    def rates(c: Counts) -> str:
        return "".join(f"{c.percent(n):7.2f}" for n in (c.hits, c.substitutions, c.deletions, c.insertions, c.errors))

    def summary(name: str, c: Counts) -> str:
        return boxed(f"{name:>8} |{c.sentences:5d}  |{rates(c)}{100 - c.sentences_correct:7.2f}")

    rule = boxed("-" * _NIST_WIDTH)
    columns = "|  Corr    Sub    Del    Ins    Err"
    if sections.alignments and not sections.by_file:
        for item in scores.utterances:
            yield from _alignment(item)
    yield f"    ,{'-' * _NIST_WIDTH}."
    yield boxed(f" HTK Results Analysis at {time.ctime()}")
    yield from (boxed(f" {title}: {source}") for title, source in zip(("Ref", "Rec"), sources, strict=True))
    if scores.characters:
        yield boxed(f" {_CHARACTERS}")
    if sections.by_file:
        yield from (rule, boxed(f"      FILE       {columns}"))
        for item in scores.utterances:
            yield from (rule, boxed(f"{_base(item):>16} |{rates(item.counts)}"))
            if sections.alignments:
                yield from _alignment(item)
    if speakers:
        yield from (rule, boxed(f"    SPKR | # Snt {columns}  S. Err"))
        for name, counts in speakers.items():
            yield from (rule, summary(name, counts))
    yield boxed("=" * _NIST_WIDTH)
    if not speakers:
        yield from (boxed(f"           # Snt {columns}  S. Err"), rule)
    yield from (summary("Sum/Avg", scores.alignments.total), f"    `{'-' * _NIST_WIDTH}'")


def summary(counts: Counts) -> dict[str, Any]:
    rates = {"correct": round(counts.correct, 4), "accuracy": round(counts.accuracy, 4)}
    return {"words": counts.words, "errors": counts.errors, **rates, **counts._asdict()}


def _json(scores: WordScores, tags: Mapping[str, str], speakers: dict[str, Counts]) -> str:
    record = {"format": FORMAT, "version": VERSION, "tags": tags, **summary(scores.alignments.total)}
    record |= {"missing": scores.missing, "unexpected": scores.unexpected}
    record |= {"empty_hypotheses": scores.empty_hypotheses, "empty_references": scores.empty_references}
    if scores.characters:
        record["characters"] = True
    if speakers:
        record["speakers"] = {name: summary(counts) for name, counts in speakers.items()}
    record["utterances"] = [
        {"id": item.id} | {name: getattr(item.counts, name) for name in COUNTED} for item in scores.utterances
    ]
    return json.dumps(record) + "\n"


def format_scores(scores: WordScores, sections: Sections, word_list: Sequence[str], sources: list[str]) -> str:
    """`word_list` orders the confusion matrix. `sources` name the references and the hypotheses."""
    speakers = by_speaker(scores.utterances, sections.speaker_mask)
    if sections.tags is not None:
        return _json(scores, sections.tags, speakers)
    width = _WIDTH_WITH_SPEAKERS if speakers else _WIDTH
    layout = _nist if sections.nist_layout else _standard
    lines = list(layout(scores, speakers, sections, sources))
    if sections.confusions:
        lines += _confusions(scores, word_list, width)
    if not sections.nist_layout:
        lines.append("=" * width)
    return "\n".join(lines) + "\n"

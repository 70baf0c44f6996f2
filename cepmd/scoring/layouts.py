"""Scores as HResults prints them, in its own layout or NIST's, so that scripts that parse them keep working."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterator, Sequence

from cepmd.errors import CepmdError
from cepmd.io.htk.labels import wildcard
from cepmd.scoring import Sections
from cepmd.scoring.alignment import Counts, Scored, total


def has_speakers(scored: Sequence[Scored], mask: str | None) -> bool:
    return bool(mask) or any(item.speaker for item in scored)


def by_speaker(scored: Sequence[Scored], mask: str | None) -> dict[str, Counts]:
    """With no mask, an utterance whose speaker is not known is its own, as in Kaldi."""
    groups: dict[str, list[Scored]] = {}
    for item in scored:
        if not mask:
            groups.setdefault(item.speaker or item.id, []).append(item)
            continue
        match = wildcard(mask).fullmatch(item.name) or wildcard(mask).fullmatch(_base(item))
        if not match:
            raise CepmdError(
                item.name, f"it does not match the speaker mask {mask}", "mark the speaker's letters with %"
            )
        groups.setdefault("".join(match.groups()), []).append(item)
    return {speaker: total(groups[speaker]) for speaker in sorted(groups)}


def _base(item: Scored) -> str:
    return item.name.rpartition("/")[2]


def _banner(title: str, fill: str, width: int) -> str:
    spare = width - len(title) - 2
    return f"{fill * ((spare - 1) // 2)} {title} ".ljust(width, fill)


def _alignment(item: Scored) -> Iterator[str]:
    if item.counts.errors:
        yield f"Aligned transcription: {_base(item).rpartition('.')[0]}.lab vs {_base(item)}"
        widths = [max(len(word or "") for word in pair) + 1 for pair in item.pairs]
        for side, name in enumerate(("LAB", "REC")):
            words = ((pair[side] or "").ljust(width) for pair, width in zip(item.pairs, widths, strict=True))
            yield f" {name}: {''.join(words)}"


def _cell(count: int) -> str:
    return f" {count:2d} " if count < 100 else f"{count:4d}"


def _confusions(scored: Sequence[Scored], listed: Sequence[str], width: int) -> Iterator[str]:
    cells = Counter(pair for item in scored for pair in item.pairs)
    order = list(dict.fromkeys([*listed, *sorted({word for pair in cells for word in pair if word})]))
    heard, said = ({pair[side] for pair in cells} for side in (1, 0))
    columns, words = [word for word in order if word in heard], total(scored).words
    yield _banner("Confusion Matrix", "-", width)
    height = min(max(map(len, order), default=1), 5)
    for row in range(height):
        letters = "".join(f"  {word[row : row + 1] or ' '} " for word in columns)
        yield f"     {letters}" + " Del [ %c / %e]" * (row == height - 1)
    for word in (word for word in order if word in said):
        counts = [cells[word, other] for other in columns]
        wrong = sum(counts) - cells[word, word]
        rates = f" [{100 * cells[word, word] / sum(counts):4.1f}/{100 * wrong / words:3.1f}]" if wrong else ""
        yield f"{word[:4]:>4} " + "".join(map(_cell, counts)) + f"{cells[word, None]:4d}{rates}"
    yield "Ins " + "".join(f"{cells[None, word]:4d}" for word in columns)


def _standard(scored: Sequence[Scored], sections: Sections, references: str, hypotheses: str) -> Iterator[str]:
    width = 78 if has_speakers(scored, sections.speaker_mask) else 67
    head = [_banner("HTK Results Analysis", "=", width), f"  Date: {time.ctime()}"]
    head += [f"  Ref : {references}", f"  Rec : {hypotheses}"]
    if sections.by_file:
        yield from (_banner("Sentence Scores", "-", 67), *head, _banner("File Results", "-", width))
    for item in scored:
        c = item.counts
        if sections.by_file:
            counts = f"H={c.hits:4d}, D={c.deletions:3d}, S={c.substitutions:3d}, I={c.insertions:3d}, N={c.words:3d}"
            yield f"{_base(item)}:  {c.correct:6.2f}({c.accuracy:6.2f})  [{counts}]"
        yield from _alignment(item) if sections.alignments else ()
    yield from () if sections.by_file else head
    if has_speakers(scored, sections.speaker_mask):
        yield _banner("Speaker Results", "-", width)
        yield from ("spkr: %Corr( %Acc )  [ Hits, Dels, Subs, Ins, #Words] %S.Corr [ #Sent ]", "-" * width)
        for name, c in by_speaker(scored, sections.speaker_mask).items():
            counts = f"H={c.hits:4d}, D={c.deletions:3d}, S={c.substitutions:3d}, I={c.insertions:3d}, N={c.words:4d}"
            sentences = f"{c.sentences_correct:6.2f} [N={c.sentences:3d}]"
            yield f"{name}: {c.correct:6.2f}({c.accuracy:6.2f})  [{counts}] {sentences}"
    c = total(scored)
    yield _banner("Overall Results", "-", width)
    counts = f"H={c.right_sentences}, S={c.sentences - c.right_sentences}, N={c.sentences}"
    yield f"{sections.sentence_label}: %Correct={c.sentences_correct:.2f} [{counts}]"
    counts = f"H={c.hits}, D={c.deletions}, S={c.substitutions}, I={c.insertions}, N={c.words}"
    yield f"{sections.word_label}: %Corr={c.correct:.2f}, Acc={c.accuracy:.2f} [{counts}]"


def _nist(scored: Sequence[Scored], sections: Sections, references: str, hypotheses: str) -> Iterator[str]:
    def boxed(content: str) -> str:
        return f"    |{content:<61}|"

    def rates(c: Counts) -> str:
        return "".join(f"{c.percent(n):7.2f}" for n in (c.hits, c.substitutions, c.deletions, c.insertions, c.errors))

    def summary(name: str, c: Counts) -> str:
        return boxed(f"{name:>8} |{c.sentences:5d}  |{rates(c)}{100 - c.sentences_correct:7.2f}")

    rule, columns = boxed("-" * 61), "|  Corr    Sub    Del    Ins    Err"
    if sections.alignments and not sections.by_file:
        yield from (line for item in scored for line in _alignment(item))
    yield f"    ,{'-' * 61}."
    yield from map(boxed, (f" HTK Results Analysis at {time.ctime()}", f" Ref: {references}", f" Rec: {hypotheses}"))
    if sections.by_file:
        yield from (rule, boxed(f"      FILE       {columns}"))
        for item in scored:
            yield from (rule, boxed(f"{_base(item):>16} |{rates(item.counts)}"))
            yield from _alignment(item) if sections.alignments else ()
    if has_speakers(scored, sections.speaker_mask):
        yield from (rule, boxed(f"    SPKR | # Snt {columns}  S. Err"))
        for name, counts in by_speaker(scored, sections.speaker_mask).items():
            yield from (rule, summary(name, counts))
    yield boxed("=" * 61)
    if not has_speakers(scored, sections.speaker_mask):
        yield from (boxed(f"           # Snt {columns}  S. Err"), rule)
    yield from (summary("Sum/Avg", total(scored)), f"    `{'-' * 61}'")


def format_scores(
    scored: Sequence[Scored], sections: Sections, words: Sequence[str], references: str, hypotheses: str
) -> str:
    width = 78 if has_speakers(scored, sections.speaker_mask) else 67
    lines = list((_nist if sections.nist_layout else _standard)(scored, sections, references, hypotheses))
    if sections.confusions:
        lines += _confusions(scored, words, width)
    return "\n".join(lines + ["=" * width] * (not sections.nist_layout)) + "\n"

"""Finds the speakers' turns among a TextGrid's tiers."""

from __future__ import annotations

import math
from bisect import bisect
from collections import Counter

from cepmd.errors import log
from cepmd.io.htk.labels import Turn
from cepmd.io.textgrid import Interval, Tier

PAUSES = ("sil", "sp", "!sil", "<sil>", "silence", "pau", "h#", "epi", "<p:>", "<eps>", "<s>", "</s>")
_PAUSE = 0.4  # seconds between aligned words that end a turn, where there are several speakers
_SAME_LETTERS = 0.8  # the share that two tiers of the same speech have in common; numbers may be written two ways


def turns_of(tiers: list[Tier]) -> list[Turn]:
    """A tier is a speaker, and each of its intervals a turn; but phones, notes and repeated words are left out.

    A speaker with tiers of words and of phones has been aligned, so those words are joined into turns again.
    """
    levels = {tier.level for tier in tiers}
    aligned = {speaker for speaker, level in levels if level == "words" and (speaker, "phones") in levels}
    spoken = _speech(tiers, aligned)
    turns: list[Turn] = []
    uses: Counter[str] = Counter()
    for tier in spoken:
        is_aligned = _is_aligned(tier, aligned)
        name = tier.level.speaker if is_aligned else tier.name.strip()
        uses[name] += 1
        if uses[name] > 1:
            name = f"{name} {uses[name]}"
        if is_aligned:
            turns += _joined(name, tier.intervals, _PAUSE if len(spoken) > 1 else math.inf)
        else:
            turns += [Turn(name, *interval) for interval in tier.intervals]
    return turns


def _is_aligned(tier: Tier, aligned: set[str]) -> bool:
    return tier.level.unit == "words" and tier.level.speaker in aligned


def _speech(tiers: list[Tier], aligned: set[str]) -> list[Tier]:
    """The tiers that hold speech, with each word once. Of two with the same words, the one of longer turns stays."""
    tiers = [tier for tier in tiers if tier.intervals]
    has_words = any(tier.level.unit in ("", "words") for tier in tiers)
    words = [tier for tier in tiers if tier.level.unit == "words"]
    kept: dict[int, Tier] = {}
    for place, tier in sorted(enumerate(tiers), key=lambda item: len(item[1].intervals)):
        speaker, level = tier.level
        if level == "notes" or (level == "phones" and has_words):
            if speaker not in aligned:
                log.warning(f"a TextGrid's tier '{tier.name}' is not taken for speech; rename it if it is a speaker's")
        elif not level and any(_annotates(tier, other) for other in words):
            log.warning(f"a TextGrid's tier '{tier.name}' is not taken for speech, since it has another's boundaries")
        else:
            # Two aligned tiers are two speakers, even if they speak in chorus.
            others = [
                other for other in kept.values() if not (_is_aligned(tier, aligned) and _is_aligned(other, aligned))
            ]
            rest = _not_repeated(tier, others)
            if rest is not tier and not level:
                log.warning(f"a TextGrid's tier '{tier.name}' has another's words at the same times; they count once")
            if rest.intervals:
                kept[place] = rest
    return [kept[place] for place in sorted(kept)]


def _annotates(tier: Tier, words: Tier) -> bool:
    """Whether it labels those words one by one, as glosses and tags do. Two speakers never share all boundaries."""
    spans = {(start, end) for start, end, _ in words.intervals}
    is_word_by_word = len(spans) > 1 and all(" " not in label for _, _, label in words.intervals)
    return is_word_by_word and all((start, end) in spans for start, end, _ in tier.intervals)


def _letters(label: str) -> str:
    return "" if label.lower() in PAUSES else "".join(filter(str.isalnum, label.casefold()))


def _labels_over(intervals: list[Interval], tier: Tier) -> list[str]:
    """For each interval, the letters that the tier has at its middle."""
    starts = [start for start, _, _ in tier.intervals]
    ends = [end for _, end, _ in tier.intervals]
    letters = [_letters(label) for _, _, label in tier.intervals]
    found = []
    for start, end, _ in intervals:
        middle = (start + end) / 2
        place = bisect(starts, middle) - 1
        found.append(letters[place] if place >= 0 and middle <= ends[place] else "")
    return found


def _not_repeated(tier: Tier, others: list[Tier]) -> Tier:
    """The tier without what the others say at the same times, if it repeats them.

    It does if it has nearly all of one's letters and few besides. A tier of words may also repeat a part, or several.
    """
    speaker, level = tier.level
    own = [_letters(label) for _, _, label in tier.intervals]
    covered, repeated = set[int](), set[int]()
    for other in others:
        over = _labels_over(tier.intervals, other)
        same = {place for place, letters in enumerate(own) if letters in over[place]}
        shared = sum(len(own[place]) for place in same)
        theirs = sum(len(_letters(label)) for _, _, label in other.intervals)
        is_theirs = level == "words" and speaker in ("", other.level.speaker)
        if shared and (is_theirs or shared >= _SAME_LETTERS * max(theirs, sum(map(len, own)))):
            covered |= {place for place, letters in enumerate(over) if letters}
            repeated |= {place for place in same if own[place]}
    if not repeated or 2 * len(repeated) < sum(1 for place in covered if own[place]):
        return tier
    return Tier(tier.name, [item for place, item in enumerate(tier.intervals) if own[place] and place not in covered])


def _joined(speaker: str, words: list[Interval], pause: float) -> list[Turn]:
    turns: list[Turn] = []
    for start, end, word in words:
        if turns and start - turns[-1].end < pause:
            turns[-1] = turns[-1]._replace(end=end, text=f"{turns[-1].text} {word}")
        else:
            turns.append(Turn(speaker, start, end, word))
    return [turn._replace(start=turn.start - pause / 2, end=turn.end + pause / 2) for turn in turns]

"""HTK's item lists of Gaussians, such as `{ *.state[2-4].mix[1-12], (sil,sp).state[2].mix[1,3] }`."""

from __future__ import annotations

import re
from collections.abc import Iterator

from cepmd.io import text
from cepmd.values.models import ModelSet
from cepmd.values.trees import any_of

_NAME = r"""(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|(?:[^\s.,()\\]|\\.)+)"""
_RANGES = r"\s*\[\s*(\d{1,9}(?:\s*[-,]\s*\d{1,9})*)\s*\]"
_ITEM = re.compile(
    rf"\s*({_NAME}|\(\s*{_NAME}(?:\s*,\s*{_NAME})*\s*\))\s*\.\s*state{_RANGES}"
    rf"(?:\s*\.\s*stream\s*\[[-,\d\s]+\])?\s*\.\s*mix{_RANGES}\s*(?:,|\Z)",
    re.IGNORECASE,
)


def _numbers(ranges: str, first: int, last: int) -> Iterator[int]:
    for part in ranges.split(","):
        ends = part.split("-")
        yield from range(max(int(ends[0]), first), min(int(ends[-1]), last) + 1)


def gaussians_in(items: str, models: ModelSet, where: str) -> set[int]:
    """`items` is what stands between the braces. Its patterns match the names of physical models."""
    physical = {name: hmm for hmm, name in models.physical_names.items()}
    found, place = set(), 0
    while place < len(items):
        item = _ITEM.match(items, place)
        if not item:
            raise text.unexpected(where, "Gaussians, as in *.state[2-4].mix[1-12]", items[place:].strip())
        place = item.end()
        for written in re.findall(_NAME, item[1]):
            pattern = text.split(written)[0]
            names = [pattern] if pattern in physical else filter(any_of(pattern).fullmatch, physical)
            for states in (models.hmms[physical[name]].states for name in names):
                for number in _numbers(item[2], 2, len(states) + 1):
                    members = models.members[slice(*models.offsets[states[number - 2] :][:2])]
                    found |= {int(members[mix - 1]) for mix in _numbers(item[3], 1, len(members))}
    return found - {-1}

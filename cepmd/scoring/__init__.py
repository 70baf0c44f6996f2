"""Results against their references: words, slots, boundaries, masks and audio; and the reports made from those."""

from collections.abc import Sequence
from typing import NamedTuple

MISSING = ("skip", "delete", "error")  # what may become of a reference that has no result


class ScoreOptions(NamedTuple):
    """How words are compared. In each of `equivalences`, the second word is scored as the first, or dropped if the
    first is `null_class`. Only the best of a hypothesis's first `alternatives` counts.
    """

    equivalences: tuple[tuple[str, str], ...] = ()
    null_class: str = "???"
    ignore_case: bool = False
    strip_contexts: bool = False
    nist: bool = False
    alternatives: int = 1
    missing: str = "delete"
    normalise: bool = False
    characters: bool | None = None  # whether to count those in place of words; None is for scripts with no spaces
    ids: bool | None = None  # whether the lines of plain text start with ids; None leaves it to their look
    sounds: bool = True  # whether [noise] and the like count as words


class Sections(NamedTuple):
    """What to print: HResults' -f, -t, -p, -k, -h, -a and -b; or with `tags`, JSON that has those."""

    by_file: bool = False
    alignments: bool = False
    confusions: bool = False
    speaker_mask: str | None = None
    nist_layout: bool = False
    sentence_label: str = "SENT"
    word_label: str = "WORD"
    tags: dict[str, str] | None = None


def format_columns(rows: Sequence[Sequence[str]]) -> str:
    """A table of names on the left, and figures under their headings."""
    width = max(len(name) for name, *_ in rows)
    return "".join(f"{name:<{width}}" + "".join(f"{cell:>9}" for cell in cells) + "\n" for name, *cells in rows)

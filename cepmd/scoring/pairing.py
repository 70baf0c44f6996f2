"""Pairs results with their references, and accounts for those on either side that have no partner."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.io.entries import by_alias, id_of
from cepmd.io.extensions import has_usual_extension

Reference = TypeVar("Reference")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Pairing(Generic[Reference, Answer]):
    """`pairs` are what is to be scored, each under its reference's id. A result of None counts as empty."""

    pairs: list[tuple[str, Reference, Answer | None]]
    missing: list[str]  # the references that have no result
    unexpected: list[str]  # the results that have no reference


def plain_id(name: str) -> str:
    """The id in lower case, and without the folder and extension of a recording."""
    return (id_of(name) if has_usual_extension(name) else name).casefold()


def pair(
    references: Mapping[str, Reference], results: Iterable[tuple[str, Answer]], missing: str, where: Place | None = None
) -> Pairing[Reference, Answer]:
    """Each result comes with its id. One that no reference has is also tried in any case, as in sclite, and as the
    name of a file.

    `missing` is whether to `skip` the references that have no result, to score them as empty (`delete`), or to fail.
    """
    pairs: list[tuple[str, Reference, Answer | None]] = []
    unexpected, plain_ids = [], None
    for name, result in results:
        if name not in references:
            plain_ids = plain_ids or by_alias(references, lambda own: [plain_id(own)])
            name = plain_ids.get(plain_id(name)) or name
        if name in references:
            pairs.append((name, references[name], result))
        else:
            unexpected.append(name)
    answered = {name for name, _, _ in pairs}
    unanswered = [name for name in references if name not in answered]

    if unexpected and unanswered and not pairs:
        cause = f"no id matches: the references' are like '{unanswered[0]}', the hypotheses' like '{unexpected[0]}'"
        raise CepmdError(where, cause, "give both sides the same ids")
    if unexpected:
        cause = f"no reference for {len(unexpected)} of the hypotheses ({some_of(unexpected)})"
        log.error(str(CepmdError(where, cause, "they are not counted; add them, or check the ids")))
    if unanswered:
        cause = f"no hypothesis for {len(unanswered)} of the references ({some_of(unanswered)})"
        if missing == "error":
            raise CepmdError(where, cause, "decode them, or choose --missing delete or skip")
        if missing == "delete":
            pairs += [(name, references[name], None) for name in unanswered]
            log.warning(str(CepmdError(where, cause, "they count as deleted, and --missing skip leaves them out")))
        else:
            log.warning(str(CepmdError(where, cause, "they are not counted")))
    if not pairs:
        raise CepmdError(where, "there is nothing to score", "give hypotheses whose ids are in the references")
    return Pairing(pairs, unanswered, unexpected)

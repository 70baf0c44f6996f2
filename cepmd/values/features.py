"""A matrix of features, with its kind and frame period."""

from __future__ import annotations

from typing import NamedTuple

from cepmd.arrays import Floats
from cepmd.errors import CepmdError
from cepmd.values.kinds import Kind


class Features(NamedTuple):
    """Frames by dimensions, `period` units of 100 ns apart. A waveform has one dimension."""

    values: Floats
    kind: Kind
    period: int


def checked_slice(span: tuple[int, int] | None, length: int, unit: str) -> slice:
    if span is None:
        return slice(0, length)
    if span[1] >= length:
        raise CepmdError(None, f"[{span[0]},{span[1]}] passes the end of its {length} {unit}", "correct the list")
    return slice(span[0], span[1] + 1)


def check_dimensions(values: Floats, dimensions: int, source: str) -> None:
    if values.shape[1] != dimensions:
        cause = f"it has {values.shape[1]} dimensions, and the models in {source} have {dimensions}"
        raise CepmdError(None, cause, "use the configuration that the models were trained with")

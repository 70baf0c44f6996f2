"""Masks in HDF5: one dataset `/masks/<id>` an utterance, frames by feature dimensions."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from cepmd.arrays import Array, Floats
from cepmd.errors import CepmdError, Place
from cepmd.io import hdf5
from cepmd.io.entries import clean_id

FORMAT, VERSION = "cepmd-masks", 1
KINDS = {"binary": np.uint8, "soft": np.float32, "variance": np.float32}
RANGES = "use 0 and 1 (binary), 0 to 1 (soft), or 0 and above (variance)"


class Mask(NamedTuple):
    kind: str
    values: Floats


def can_be(kind: str, values: Floats) -> bool:
    within = values.min() >= 0 and values.max() <= (1e30 if kind == "variance" else 1)
    return bool(within and (kind != "binary" or not (values % 1).any()))


@contextmanager
def writing_masks(path: Place, kind: str, method: str, config: str) -> Iterator[Callable[[str, Array], None]]:
    """Gives a function that adds one utterance's mask."""
    with hdf5.creating(path, format=FORMAT, version=VERSION, kind=kind, method=method, config=config) as file:
        group = file.create_group("masks")
        yield lambda utterance, values: hdf5.add_dataset(
            group, hdf5.dataset_name(utterance), values.astype(KINDS[kind])
        )


class MaskFile:
    """Reads masks. `kind`, `method` and `config` are empty in a file that has only the datasets."""

    def __init__(self, path: Place) -> None:
        self.path = os.fspath(path)
        self._opened: Any = None  # the group of masks
        self._process = 0  # that opened it, since HDF5's handles do not survive a fork
        with hdf5.open_file(path, FORMAT, VERSION) as file, hdf5.reading(path):
            self.kind, self.method, self.config = (hdf5.attribute(file, name) for name in ("kind", "method", "config"))
            if not hdf5.has_group(file, "masks"):
                raise CepmdError(path, "it has no group /masks", "store each mask as the dataset /masks/<id>")
        if self.kind and self.kind not in KINDS:
            raise CepmdError(path, f"its kind is '{self.kind}'", f"set the attribute to one of {', '.join(KINDS)}")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_opened": None}

    @property
    def _group(self) -> Any:
        if self._opened is None or self._process != os.getpid():
            self._opened = hdf5.open_file(self.path, FORMAT, VERSION)["masks"]
            self._process = os.getpid()
        return self._opened

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with hdf5.reading(self.path):
                yield
        except CepmdError:
            self._opened = None  # An open handle would hide a later repair of the file.
            raise

    def ids(self) -> list[str]:
        with self._reading():
            return [clean_id(str(name)) for name in self._group]

    def read(self, utterance: str) -> Mask:
        """An utterance's mask. Where the file names no kind, it is the narrowest that the values allow."""
        with self._reading():
            values = hdf5.read_dataset(self._group, hdf5.dataset_name(utterance))
        if values is None or values.ndim != 2 or not values.size:
            cause = f"{self.path} has no mask for '{utterance}'"
            raise CepmdError(
                None, cause, f"add /masks/{hdf5.dataset_name(utterance)} (frames by dimensions), as mdmask does"
            )
        for kind in [self.kind] if self.kind else KINDS:
            if can_be(kind, values):
                return Mask(kind, values)
        low, high = values.min(), values.max()
        cause = f"its mask in {self.path} is not {self.kind or 'valid'}: it runs from {low:g} to {high:g}"
        raise CepmdError(None, cause, RANGES)

"""A network's weights in the safetensors format: the length of a JSON header, the header, and the numbers.

The format's own library cannot give bfloat16 to NumPy, which has no such type.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cepmd import limits
from cepmd.arrays import Floats, as_floats
from cepmd.errors import CepmdError, from_os_error
from cepmd.io import formats, text

_ELEMENTS = {"F64": "<f8", "F32": "<f4", "F16": "<f2", "BF16": "<u2"}
_AGAIN = "copy or save it again"


def _object(data: bytes, path: Path) -> dict[str, Any]:
    try:
        found = json.loads(data)
    except (ValueError, RecursionError):
        found = None
    if not isinstance(found, dict):
        raise CepmdError(path, "its list of tensors is damaged", _AGAIN)
    return found


def read_index(path: Path) -> dict[str, str]:
    """For a model in shards, the file of each tensor. They must lie beside the index."""
    files = _object(text.read_bytes(path, limits.TENSOR_LIST_BYTES), path).get("weight_map")
    if not isinstance(files, dict) or not all(isinstance(f, str) and f == Path(f).name for f in files.values()):
        raise CepmdError(path, "expected a weight_map of tensors to files in the same folder", _AGAIN)
    return files


class Tensors(Mapping[str, Floats]):
    """Each is read when it is asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path
        formats.expect_file(path, "weights as safetensors", formats.SAFETENSORS)
        size = int.from_bytes(self._read(0, 8), "little")
        limits.check(path, "bytes in its list of tensors", size, limits.TENSOR_LIST_BYTES)
        self._start, self._places = 8 + size, _object(self._read(8, size), path)
        self._places.pop("__metadata__", None)

    def _read(self, start: int, size: int) -> bytes:
        try:
            with self.path.open("rb") as file:
                end = file.seek(0, 2)
                return file.read(min(size, end - file.seek(min(start, end))))
        except OSError as error:
            raise from_os_error(error, self.path) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def __getitem__(self, name: str) -> Floats:
        place = self._places[name]
        try:
            kind, shape, (start, stop) = str(place["dtype"]), place["shape"], place["data_offsets"]
            if not all(type(number) is int and number >= 0 for number in (*shape, start, stop)) or len(shape) > 8:
                raise ValueError
        except (KeyError, TypeError, ValueError):
            raise CepmdError(self.path, f"the description of {name} is damaged", _AGAIN) from None
        if kind not in _ELEMENTS:
            cause = f"{name} is stored as {kind[:20]}, as in a quantised model"
            raise CepmdError(self.path, cause, "give the model in float32, float16 or bfloat16")
        limits.check(self.path, f"values in {name}", math.prod(max(n, 1) for n in shape), limits.DATASET_VALUES)
        size = math.prod(shape) * np.dtype(_ELEMENTS[kind]).itemsize
        if stop - start != size or len(data := self._read(self._start + start, size)) != size:
            raise CepmdError(self.path, f"it is cut short or damaged at {name}", _AGAIN)
        values = np.frombuffer(data, _ELEMENTS[kind]).reshape(shape)
        if kind == "BF16":  # the top half of a float32
            values = (values.astype(np.uint32) << 16).view(np.float32)
        with np.errstate(all="ignore"):
            return as_floats(values.astype(np.float32))

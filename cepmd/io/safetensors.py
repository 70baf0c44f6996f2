"""A network's weights as safetensors, in one file or in shards."""

from __future__ import annotations

import json
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from cepmd import limits
from cepmd.arrays import Floats, as_floats
from cepmd.errors import CepmdError, from_os_error, missing_extra
from cepmd.io import text
from cepmd.io.guard import note_input

_AGAIN = "copy or save it again"


def read_index(path: Path) -> dict[str, str]:
    """For a model in shards, the file of each tensor. They must lie beside the index."""
    try:
        files = dict(json.loads(text.read_bytes(path, limits.TENSOR_LIST_BYTES))["weight_map"])
        if all(file == Path(file).name for file in files.values()):
            return files
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise CepmdError(path, "expected a weight_map of tensors to files in the same folder", _AGAIN)


def _open(path: Path) -> Any:
    try:
        import safetensors
    except ImportError:
        raise missing_extra("an encoder", "encoder") from None
    note_input(path)
    try:
        return safetensors.safe_open(path, "numpy")
    except OSError as error:
        raise from_os_error(error, path) from None
    except safetensors.SafetensorError as error:
        raise CepmdError(path, f"it is cut short or damaged ({error})", _AGAIN) from None


class TensorFile:
    """The tensors of one file, by their `names`. Each is read when it is asked for."""

    def __init__(self, path: Path) -> None:
        self.path, self._file = path, _open(path)
        self.names: list[str] = self._file.keys()

    def __getitem__(self, name: str) -> Floats:
        kind = self._file.get_slice(name).get_dtype()
        if kind not in ("F64", "F32", "F16", "BF16"):
            cause = f"{name} is stored as {kind}, as in a quantised model"
            raise CepmdError(self.path, cause, "give the model in float32, float16 or bfloat16")
        if kind == "BF16":
            import_module("ml_dtypes")  # It teaches NumPy that type, and is slow to import.
        with np.errstate(all="ignore"):
            return as_floats(self._file.get_tensor(name).astype(np.float32, copy=False))

"""Named arrays of finite numbers with a version, as NumPy's .npz with no pickle."""

from __future__ import annotations

import io
import zlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cepmd.arrays import Array
from cepmd.errors import CepmdError, Place, from_os_error
from cepmd.io.guard import note_input

_MOST_BYTES = 256 << 20
_DAMAGE = (zlib.error, AttributeError, KeyError, TypeError, ValueError, EOFError, MemoryError, RuntimeError)


def format_arrays(version: int, arrays: Mapping[str, Any]) -> bytes:
    np.savez(content := io.BytesIO(), version=version, **arrays)
    return content.getvalue()


def read_arrays(
    path: Place, version: int, names: Iterable[str], damaged: CepmdError, texts: Iterable[str] = ()
) -> dict[str, Array]:
    """Every array in a file of up to this `version`. It must have `names`, which are numbers, and `texts`."""
    from zipfile import BadZipFile  # Every command imports this module, and few open such a file.

    note_input(path)
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as archive:
            if sum(member.file_size for member in archive.zip.infolist()) > _MOST_BYTES:
                raise damaged
            if not 1 <= (found := int(archive["version"])) <= version:
                raise CepmdError(path, f"it is of version {found}, and this cepmd reads {version}", "upgrade cepmd")
            strings = {name: np.asarray(archive[name]) for name in texts}
            arrays = {name: np.asarray(archive[name]) for name in {*names, *archive.files} - {*strings, "version"}}
    except OSError as error:
        raise from_os_error(error, path) from None
    except (BadZipFile, *_DAMAGE):
        raise damaged from None
    if not all(array.dtype.kind in "iuf" and np.isfinite(array).all() for array in arrays.values()):
        raise damaged
    return arrays | strings

"""Named arrays of finite numbers with a version, as NumPy's .npz with no pickle."""

from __future__ import annotations

import io
import zlib
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from cepmd.arrays import Array
from cepmd.errors import CepmdError, Place, from_os_error
from cepmd.io import formats

if TYPE_CHECKING:
    import zipfile

_MOST_BYTES = 256 << 20


def format_arrays(version: int, arrays: Mapping[str, Array]) -> bytes:
    """The same bytes for the same arrays, whenever they are written."""
    import zipfile

    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, array in {"version": np.array(version), **arrays}.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    return content.getvalue()


def read_arrays(
    path: Place, version: int, names: Iterable[str], damaged: CepmdError, texts: Iterable[str] = ()
) -> dict[str, Array]:
    """`names` are those of the numbers, and `texts` those of any strings."""
    import zipfile  # Every command imports this module, and few open such a file.

    formats.expect_file(path, "NumPy's .npz", formats.ZIP)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                raise damaged
            if (found := int(_read(archive, "version"))) != version:
                raise CepmdError(path, f"it is of version {found}, and this cepmd reads {version}", "upgrade cepmd")
            arrays = {name: _read(archive, name) for name in names}
            strings = {name: _read(archive, name) for name in texts}
    except OSError as error:
        raise from_os_error(error, path) from None
    except (zipfile.BadZipFile, zlib.error, KeyError, TypeError, ValueError, EOFError, MemoryError, RuntimeError):
        raise damaged from None
    if not all(array.dtype.kind in "iuf" and np.isfinite(array).all() for array in arrays.values()):
        raise damaged
    return arrays | strings


def _read(archive: zipfile.ZipFile, name: str) -> Array:
    return np.asarray(np.lib.format.read_array(archive.open(f"{name}.npy"), allow_pickle=False))

"""What cepmd's HDF5 formats share: a name, a version, and care with files from elsewhere."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import numpy as np

from cepmd import limits
from cepmd.arrays import Array, Floats
from cepmd.errors import CepmdError, Place, from_os_error
from cepmd.io.atomic import writing
from cepmd.io.entries import file_name
from cepmd.io.guard import note_input

MAGIC = b"\x89HDF\r\n\x1a\n"
_DAMAGE = (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError)  # h5py raises them all


@contextmanager
def reading(path: Place) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.errno:
            raise from_os_error(error, path) from None
        raise CepmdError(path, "it is not an HDF5 file, or is damaged", "make it again") from None


def attribute(file: Any, name: str) -> str:
    value = file.attrs.get(name, "")
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def open_file(path: Place, format_name: str, version: int) -> Any:
    import h5py

    note_input(path)
    # HDF5 shares one cache among the handles of a file, so one left open would hide a later repair.
    with ExitStack() as on_failure:
        with reading(path):
            file = on_failure.enter_context(h5py.File(os.fspath(path), "r", locking=False))
            found, stored = attribute(file, "format") or format_name, float(attribute(file, "version") or 1)
        if found != format_name:
            cause = f"expected the format {format_name}, found {found}"
            raise CepmdError(path, cause, "check that it is the right file")
        if stored > version:
            raise CepmdError(path, f"it is of version {stored:g}, and this cepmd reads {version}", "upgrade cepmd")
        on_failure.pop_all()
    return file


def dataset_name(utterance: str) -> str:
    return file_name(utterance).encode("utf-8", "backslashreplace").decode()


def has_group(file: Any, name: str) -> bool:
    import h5py

    return isinstance(file.get(name, getlink=True), h5py.HardLink) and isinstance(file[name], h5py.Group)


# Datasets go through h5py's low-level interface, which takes a fifth of the time on an utterance's mask.
def read_dataset(group: Any, name: str) -> Floats | None:
    """Numbers that lie in this file, or None. Links to other files are not followed."""
    from h5py import h5d, h5l, h5o, h5s, h5t

    key, links = name.encode(), group.id.links
    if not links.exists(key) or links.get_info(key).type != h5l.TYPE_HARD:
        return None
    dataset = h5o.open(group.id, key)
    if not isinstance(dataset, h5d.DatasetID) or dataset.dtype.kind not in "biuf" or not (shape := dataset.shape):
        return None
    creation = dataset.get_create_plist()
    if creation.get_layout() == h5d.VIRTUAL or creation.get_external_count():
        return None
    limits.check(None, f"values in the dataset {name}", math.prod(shape), limits.DATASET_VALUES)
    values = np.empty(shape, np.float32)
    dataset.read(h5s.ALL, h5s.ALL, values, h5t.NATIVE_FLOAT)
    return values


@contextmanager
def creating(path: Place, **attributes: str | int) -> Iterator[Any]:
    import h5py

    # Through a Python file, a full disk is an ordinary OSError; HDF5's own driver can crash on closing.
    with writing(path) as stream:
        try:
            with h5py.File(stream, "w") as file:
                file.attrs.update(attributes)
                yield file
        except SystemError as error:  # HDF5 goes on calling the file after a failure, which Python 3.13 objects to.
            raise (error.__cause__ if isinstance(error.__cause__, OSError) else error) from None


def add_dataset(group: Any, name: str, values: Array) -> None:
    from h5py import h5d, h5s

    element, creation, link = _creation(values.dtype)
    dataset = h5d.create(group.id, name.encode(), element, h5s.create_simple(values.shape), creation, link)
    dataset.write(h5s.ALL, h5s.ALL, np.ascontiguousarray(values), element)


@cache
def _creation(dtype: np.dtype[Any]) -> tuple[Any, Any, Any]:
    from h5py import h5p, h5t

    creation, link = h5p.create(h5p.DATASET_CREATE), h5p.create(h5p.LINK_CREATE)
    creation.set_obj_track_times(False)  # so that the same masks give the same bytes
    link.set_char_encoding(h5t.CSET_UTF8)
    return h5t.py_create(dtype), creation, link

"""Writes an archive of features, with the .scp that points into it."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from cepmd.errors import CepmdError, UsageError
from cepmd.io.atomic import writing
from cepmd.io.kaldi import matrix as kaldi

_INDEX_LINE = re.compile(rb"\S+[ \t].*:\d+(\[.*\])?\s*")


class Archive(NamedTuple):
    """A `path` of - is standard output. Neither that nor a device has an index, `scp`."""

    path: str
    scp: str | None = None

    @classmethod
    def named(cls, out: str) -> Archive:
        """From a file, a folder, or Kaldi's `ark:FILE` or `ark,scp:FILE,INDEX`."""
        if match := re.fullmatch(r"ark(?::(.+)|,scp:(.+),(.+))", out):
            found = cls(match[1] or match[2], match[3])
        elif re.match(r"(ark|scp)(,\w+)*:", out):
            raise UsageError(out, "only binary archives are written", "give a file, ark:FILE or ark,scp:FILE,INDEX")
        elif os.path.isdir(out) or out.endswith("/"):
            found = cls(os.path.join(out, "feats.ark"), os.path.join(out, "feats.scp"))
        elif out == "-" or (os.path.exists(out) and not os.path.isfile(out)) or out.startswith("/dev/"):
            found = cls(out)
        else:
            stem = out[:-4] if out.endswith((".ark", ".scp")) else out
            found = cls(f"{stem}.ark" if out.endswith(".scp") else out, f"{stem}.scp")
        found._check()
        return found

    def _check(self) -> None:
        """train.ark's index would be train.scp, which may well be the list of the recordings."""
        if self.path == "-" and self.scp:
            raise UsageError(None, "a stream can have no .scp", "give -o -, or a file")
        if (head := _head(self.path)) and not kaldi.is_matrix(head.partition(b" ")[2]):
            raise CepmdError(self.path, "this is no Kaldi archive, and would be lost", "give -o another name")
        if self.scp and (head := _head(self.scp)) and not _INDEX_LINE.fullmatch(head.partition(b"\n")[0]):
            cause = "the archive's index would replace this file, which is no such index"
            raise CepmdError(self.scp, cause, "give -o another name, such as feats.ark")

    @contextmanager
    def writing(self) -> Iterator[Callable[[bytes], None]]:
        """Takes each record: an id, a space and a matrix."""
        with ExitStack() as stack:
            archive, *index = (stack.enter_context(writing(path)) for path in filter(None, self))
            name, position = os.fsencode(os.path.abspath(self.path)), 0

            def add(record: bytes) -> None:
                nonlocal position
                key = record[: record.index(b" ") + 1]
                for file in index:
                    file.write(b"%s%s:%d\n" % (key, name, position + len(key)))
                position += archive.write(record)

            yield add


def _head(path: str) -> bytes:
    if path == "-" or not os.path.isfile(path):
        return b""
    with open(path, "rb") as file:
        return file.read(2**13)

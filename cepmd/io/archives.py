"""Runs of `id features` or `id WAV`, as in HTK and Kaldi: on a pipe, in a file, or at a place that a list names."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO, NamedTuple, cast

from cepmd import limits
from cepmd.audio.containers import open_sound
from cepmd.audio.containers.signatures import container_of
from cepmd.audio.containers.sound import Data, DataFile, Sound, Stored
from cepmd.errors import CepmdError, UsageError, about, from_os_error, log
from cepmd.io import matrices
from cepmd.io.atomic import writing
from cepmd.io.entries import Entry, keyed
from cepmd.io.guard import head_of
from cepmd.io.htk.features import HEADER_BYTES, parse_features, parse_header
from cepmd.io.kaldi import matrix as kaldi
from cepmd.values.config import Config
from cepmd.values.features import Features, checked_slice

_LONGEST_ID = 4096
_ID = re.compile(rb"[^\0- ]{1,%d} " % _LONGEST_ID)
_INDEX_LINE = rb"\S+[ \t].*:\d+(\[.*\])?\s*"


def _is_wav(value: bytes) -> bool:
    return value[:4] + value[8:12] == b"RIFFWAVE"


def _size_of(head: bytes) -> int | None:
    """The size of the HTK or WAV file that starts so."""
    if _is_wav(head):
        return max(8 + int.from_bytes(head[4:8], "little"), HEADER_BYTES)
    return header.size if (header := parse_header(head)) else None


def _read_value(stream: BinaryIO) -> bytes | None:
    """One matrix, HTK file or WAV file, or None if none starts here."""
    data = stream.read(kaldi.SNIFFED_BYTES)
    if kaldi.is_matrix(data):
        return kaldi.read_matrix(stream, data)
    data += stream.read(HEADER_BYTES - len(data))
    if (size := _size_of(data)) is None:
        return None
    limits.check(None, "bytes in a record", size, limits.FEATURE_BYTES)
    if len(data := kaldi.read_up_to(stream, data, size)) < size:
        raise EOFError
    return data


def records(stream: BinaryIO, name: str = "standard input") -> Iterator[tuple[str, int, bytes]]:
    """Each id with the offset and the bytes of its features, as soon as they have arrived."""
    position = 0
    while True:
        key = bytearray()
        while (byte := stream.read(1)) and (byte != b" " or not key.strip()) and len(key) < _LONGEST_ID:
            key += byte
        if not byte and not key.strip():
            return
        utterance = key.strip().decode("utf-8", "surrogateescape")
        with about(f"{name}, byte {position}"):
            try:
                data = _read_value(stream) if _ID.fullmatch(key.strip() + byte) else None
            except EOFError:
                cause = f"the stream ends inside '{utterance}'"
                raise CepmdError(None, cause, "see why the command before it stopped") from None
            if data is None and not position and container_of(bytes(key), may_be_samples=True):
                raise CepmdError(None, "expected an archive, found audio", "give the file, or use mdrecog --live -")
            if data is None:
                cause = f"expected an id, a space and an HTK header or a Kaldi matrix, found {bytes(key[:20])!r}"
                raise CepmdError(None, cause, "pipe in the output of mdfeat -o -, or Kaldi's ark:-")
        yield utterance, position + len(key) + 1, data
        position += len(key) + 1 + len(data)


def _first_value(data: Data) -> int | None:
    """Where the features of the first record start, if this is an archive."""
    head = data[: _LONGEST_ID + 1 + HEADER_BYTES]
    if not (key := _ID.match(head)):
        return None
    value = head[key.end() :]
    if kaldi.is_matrix(value) or _is_wav(value):
        return key.end()
    header = parse_header(value)  # An HTK header has no mark, so the end or another id must follow its frames.
    if not header or header.order != ">" or not header.frames or (end := key.end() + header.size) > len(data):
        return None
    return key.end() if end == len(data) or _ID.match(data[end : end + _LONGEST_ID + 1]) else None


def read_stream(stream: BinaryIO) -> Iterator[Entry]:
    """Each utterance with its feature file or Kaldi matrix, as soon as it has arrived."""
    return (keyed(key, Entry("", "", "-", data=data)) for key, _, data in records(stream))


def entries_in(file: BinaryIO, path: str) -> list[Entry]:
    """What a feats.scp of this file would list; nothing if it is no archive. Damage is reported, and ends the list."""
    entries: list[Entry] = []
    if _first_value(Stored(file.fileno())) is not None:
        file.seek(0)
        try:
            entries.extend(keyed(key, Entry("", "", f"{path}:{offset}")) for key, offset, _ in records(file, path))
        except CepmdError as error:
            if not entries:
                raise
            log.error(str(error))
    return entries


def _stream(data: Data, position: int) -> BinaryIO:
    return cast(BinaryIO, io.BufferedReader(DataFile(data, position)))


def _parsed(value: bytes, entry: Entry, config: Config) -> Features | Sound:
    if _is_wav(value):
        return open_sound(value, entry.where)
    if kaldi.is_matrix(value):
        return matrices.as_features(kaldi.parse_matrix(value), config, entry.span)
    return parse_features(value, entry.span)


def read_bare(data: Data, entry: Entry, config: Config) -> Features | Sound | None:
    """A NumPy file, a Kaldi matrix, or an archive of one utterance; else None."""
    if data[:6] == b"\x93NUMPY":
        return matrices.as_features(matrices.parse_npy(data), config, entry.span)
    start = 0 if kaldi.is_matrix(data[: kaldi.SNIFFED_BYTES]) else _first_value(data)
    try:
        if start is None or (value := _read_value(stream := _stream(data, start))) is None:
            return None
    except EOFError:
        raise CepmdError(None, "this archive ends inside its first record", "copy or make it again") from None
    if stream.read(_LONGEST_ID).strip():
        remedy = "give a command its name or its .scp, or pipe it in as -"
        raise CepmdError(None, "it is an archive of several utterances", remedy)
    return _parsed(value, entry, config)


def read_place(entry: Entry, config: Config) -> Features | Sound:
    """`feats.ark:12`, perhaps with Kaldi's `[first:last]` of rows or `[first:last,first:last]` of rows and columns."""
    path, offset, rows, columns = kaldi.split_place(entry.path)
    try:
        with open(path, "rb") as file:
            file.seek(offset)
            value = _read_value(file)
    except OSError as error:
        raise from_os_error(error, entry.where) from None
    except EOFError:
        value = None
    if value is None:
        raise CepmdError(None, f"no record starts at byte {offset}", "make the archive and its .scp again, together")
    if rows == columns == slice(None):
        return _parsed(value, entry, config)
    if _is_wav(value):
        raise CepmdError(None, "Kaldi's ranges are for matrices, and this is audio", "cut it with a file of segments")
    if not kaldi.is_matrix(value):
        whole = parse_features(value, entry.span if rows.stop is None else (rows.start, rows.stop - 1))
        if columns != slice(None):
            raise CepmdError(None, "HTK's features have a kind, which a range of columns would lose", "leave it out")
        return whole
    values = kaldi.parse_matrix(value)
    # Kaldi lets a range of rows pass the end by up to three, since segments are cut by time.
    for part, length, slack, unit in ((rows, len(values), 3, "frames"), (columns, values.shape[1], 0, "dimensions")):
        if part.stop is not None and part.stop > length + slack:
            checked_slice((part.start, part.stop - 1), length, unit)
    return matrices.as_features(values[rows, columns], config, entry.span)


def format_record(utterance: str, content: bytes) -> bytes:
    """`content` is a plain HTK file, a Kaldi matrix or a WAV file."""
    return utterance.encode("utf-8", "surrogateescape") + b" " + content


class Archive(NamedTuple):
    """An archive to write. A `path` of - is standard output. Neither that nor a device has an index, `scp`."""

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
        if self.path != "-" and (head := head_of(self.path)) and not kaldi.is_matrix(head.partition(b" ")[2]):
            raise CepmdError(self.path, "this is no Kaldi archive, and would be lost", "give -o another name")
        if self.scp and (head := head_of(self.scp)) and not re.fullmatch(_INDEX_LINE, head.partition(b"\n")[0]):
            cause = "the archive's index would replace this file, which is no such index"
            raise CepmdError(self.scp, cause, "give -o another name, such as feats.ark")

    @contextmanager
    def writing(self, standard_output: Callable[[bytes], object]) -> Iterator[Callable[[bytes], object]]:
        """Gives a function that takes each record."""
        if self.path == "-":
            yield standard_output
            return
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

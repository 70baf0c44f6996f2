"""The utterances that a command's arguments name: files, archives, lists, or a stream on standard input."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from cepmd.errors import CepmdError, Place, UsageError, log
from cepmd.io.entries import Entry, check_unique, distinct, parse_entry
from cepmd.io.lists import read_list, read_pairs

_SPECIFIER = re.compile(r"(ark|scp)(?:,\w+)*:(.+)")  # as Kaldi's programs name what they read
_KEY = re.compile(rb"[^\0- ]+ ")


def _specified(argument: str) -> tuple[str, str]:
    """`ark` or `scp` if it says so, and the path."""
    match = _SPECIFIER.fullmatch(argument)
    if not match or os.path.lexists(argument):
        return "", argument
    if match[2].rstrip().endswith("|"):
        raise UsageError(argument, "this is a command, and cepmd runs none", "pipe it in, and give - as the input")
    return match[1], match[2]


def is_piped(files: Sequence[str], lists: Sequence[str]) -> bool:
    return len(files) == 1 and not lists and _specified(files[0]) in (("", "-"), ("ark", "-"))


def stream() -> Iterator[Entry]:
    from cepmd.io.archives import read_stream

    try:
        yield from read_stream(sys.stdin.buffer)
    except CepmdError as error:  # A broken stream is one more failure: what came before it is kept.
        log.error(str(error))


def archived(path: str) -> list[Entry]:
    """The records of this file, if it is an archive. A pipe is left unread."""
    if os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:  # Reading it as one utterance reports what is wrong.
            if _KEY.match(file.read(4097)):
                from cepmd.io.archives import entries_in

                return entries_in(file, path)
    return []


def _argument(argument: str) -> list[Entry]:
    kind, path = _specified(argument)
    if kind == "scp":
        return read_list(path)
    if path == "-":
        raise UsageError(None, "a stream (-) cannot be used beside other inputs", "give files or a list")
    return archived(path) or [parse_entry(path)]


def _corpora(files: Sequence[str]) -> Mapping[Place, list[Entry]]:
    """The recordings of those arguments that are folders."""
    folders = list(filter(os.path.isdir, files))
    for folder in folders:
        if os.path.isfile(os.path.join(folder, "wav.scp")):
            raise UsageError(folder, "this is a Kaldi data directory", "give it with -S")
    if not folders:
        return {}
    from cepmd.io.corpus_folder import read_corpora

    return read_corpora(folders)


def gather(files: Sequence[str], lists: Sequence[str]) -> list[Entry]:
    """Every utterance, with ids that differ. A stream is read to its end."""
    if not files and not lists:
        raise UsageError(None, "there is no input", "give files, or a list of them with -S")
    if is_piped(files, lists):
        if not (entries := list(stream())):
            raise CepmdError(None, "there is no input", "see why the command before this one wrote nothing")
    else:
        corpora, entries = _corpora(files), []
        for argument in files:
            entries += corpora[argument] if argument in corpora else _argument(argument)
        entries += [entry for _, path in map(_specified, lists) for entry in archived(path) or read_list(path)]
        if not entries:
            raise CepmdError([*lists, *files][0], "the list is empty", "write one file a line")
    check_unique(entries := distinct(entries))
    return entries


def gather_from(place: str) -> list[Entry]:
    """The utterances of a corpus folder, a Kaldi data directory or a list."""
    is_corpus = os.path.isdir(place) and not any(os.path.isfile(f"{place}/{name}.scp") for name in ("wav", "feats"))
    return gather([place], []) if is_corpus else gather([], [place])


def gather_pairs(files: Sequence[str], lists: Sequence[str], remedy: str) -> list[tuple[Entry, str]]:
    """The arguments two by two, and then the lines of the lists."""
    if len(files) % 2 or not (files or lists):
        raise UsageError(None, "expected pairs of files", remedy)
    pairs = list(zip(map(parse_entry, files[::2]), files[1::2], strict=True))
    return pairs + [pair for path in lists for pair in read_pairs(path)]

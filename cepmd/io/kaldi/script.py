"""The lines of Kaldi's tables and of other lists. Kaldi has no comments and no quotes, and people's lists have both.

No command of a `wav.scp` is run. Where one only converts a file, that file is read instead.
"""

from __future__ import annotations

import math
import os
import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from os.path import lexists

from cepmd import limits
from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.io import text
from cepmd.io.entries import Entry, keyed

_PLACE = re.compile(r"(.+):(\d{1,18})(?:\[[\d:,]*\])?")
# What a shell would act on: anything but plain words, and quotations with nothing to expand.
_PLAIN = r"""(?:[^'"\\|&;<>$`*?()]|\\.|'[^']*'|"[^"$`\\]*")*"""
# Each program's options that stand alone, and those that take a value. Any other would change the sound.
_CONVERTERS = {
    "sph2pipe": ("-p", "-[cft]"),
    "flac": ("-[cdsf]+|--(decode|stdout|silent|totally-silent|force)", ""),
    "sox": (r"-[qRDGsL]|-V\d?|--no-dither", "-[tcrbe]|--(type|bits|encoding)|(--)?(channels|rate)|remix"),
    "ffmpeg": ("-(i|y|vn|nostdin|hide_banner)", "-(f|ar|ac|acodec|c:a|v|loglevel)"),
    "cat": ("", ""),
}


def archive_record(line: str, folder: str = "") -> tuple[str, str] | None:
    """The key and the place of `key feats.ark:12`, if the archive has that very key there, # and quotes and all."""
    key, place = [*line.split(None, 1), ""][:2]
    if any(mark in key for mark in "#\"'=") and (match := _PLACE.fullmatch(place)):
        wanted = key.encode("utf-8", "surrogateescape") + b" "
        for path in (match[1], os.path.join(folder, match[1])):
            with suppress(OSError, ValueError), open(path if os.path.isfile(path) else "", "rb") as file:
                if os.pread(file.fileno(), len(wanted), int(match[2]) - len(wanted)) == wanted:
                    return key, place
    return None


def uncommented(content: str, path: Place) -> Iterator[tuple[int, str]]:
    """The numbered lines, without comments. Those that could also be an id that begins with # are named."""
    doubtful = []
    for number, line in text.numbered(content):
        if not line.startswith("#") or lexists(line) or archive_record(line, os.path.dirname(path)):
            yield number, line
        elif re.match(r"#[^\s#]+[\s=].*(\w\.\w+|[\d|\]])$", line):
            doubtful.append(str(number))
    if doubtful:
        log.warning(f"{path}: lines that begin with # are taken for comments (line {some_of(doubtful)}), not for ids")


def _converted(program: str, arguments: list[str]) -> Entry:
    """What a command reads, if it only converts one file; else a ValueError."""
    flags, valued = _CONVERTERS[program]
    options, files, rest = {}, [], iter(arguments)
    for argument in rest:
        if re.fullmatch(valued, argument):
            options[argument] = next(rest, "")
        elif argument not in ("-", "pipe:", "pipe:1") and not re.fullmatch(flags, argument):
            files.append(argument)
    (path,) = files
    channel = options.get("-c" if program == "sph2pipe" else "remix", "-").replace("-", "0", 1)
    if path.startswith("-") or not re.fullmatch("0|[1-9][0-9]?", channel):
        raise ValueError(path)
    seconds = None
    if program == "sph2pipe" and "-t" in options:
        start, end = options["-t"].split(":")
        seconds = float(start or 0), float(end or math.inf)
        if not 0 <= seconds[0] < seconds[1]:
            raise ValueError(seconds)
    for name in options.keys() & {"-r", "--rate", "rate", "-ar"}:
        cause = f"the commands' rate of {options[name]} is not applied"
        log.warning(f"{cause}; audio takes the models' rate, or SOURCERATE's")
    return Entry("", "", path, seconds=seconds, channel=int(channel))


def parse_command(line: str, where: str) -> Entry:
    """`key program arguments |`."""
    limits.check(where, "letters in a command", len(line), limits.COMMAND_LETTERS)
    with suppress(ValueError, KeyError):
        key, command = line.removesuffix("|").split(None, 1)
        if re.fullmatch(_PLAIN, command):
            program, *arguments = shlex.split(command)
            return keyed(key, _converted(os.path.basename(program), arguments))
    understood = f"{', '.join(_CONVERTERS)} are understood if they only convert a file"
    cause = f"this is a command, and cepmd runs none ({understood})"
    raise CepmdError(where, cause, "run it yourself, and list the audio files that it makes")

"""The lines of Kaldi's tables and of other lists. Kaldi has no comments and no quotes, and people's lists have both.

No command of a `wav.scp` is run. Where one only converts a file, that file is read instead.
"""

from __future__ import annotations

import math
import os
import re
import shlex
from collections.abc import Callable, Iterator
from contextlib import suppress
from os.path import lexists

from cepmd import limits
from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.io import text
from cepmd.io.entries import Entry, keyed

_PLACE = re.compile(r"(.+):(\d{1,18})(?:\[[\d:,]*\])?")
# What a shell would act on: anything but plain words, and quotations with nothing to expand.
_PLAIN = r"""(?:[^'"\\|&;<>$`*?()]|\\.|'[^']*'|"[^"$`\\]*")*"""


def exists(path: str) -> bool:
    """Whether the file exists, or the archive that the path names a place in."""
    return lexists(path) or bool((place := _PLACE.fullmatch(path)) and lexists(place[1]))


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


def _options(arguments: list[str], flags: str, valued: str) -> tuple[dict[str, str], list[str]]:
    """The options and the other arguments. An option that matches neither pattern is a ValueError."""
    options, others = {}, []
    rest = iter(arguments)
    for argument in rest:
        if re.fullmatch(valued, argument):
            options[argument] = next(rest, "")
        elif re.fullmatch(flags, argument):
            options[argument] = ""
        elif argument.startswith("-") and argument != "-":
            raise ValueError(argument)
        else:
            others.append(argument)
    return options, others


def _entry(files: list[str], channel: str = "0", rate: str | None = None) -> Entry:
    (path,) = files
    if path in ("", "-") or not (channel.isascii() and channel.isdigit() and len(channel) < 4):
        raise ValueError(path)
    if rate:
        log.warning(f"the commands' rate of {rate} is not applied; audio takes the models' rate, or SOURCERATE's")
    return Entry("", "", path, channel=int(channel))


def _sph2pipe(arguments: list[str]) -> Entry:
    options, files = _options(arguments, "-p", "-[cfts]")
    entry = _entry(files, options.get("-c", "0"))
    if "-t" in options:
        first, last = options["-t"].split(":")
        start, end = text.as_number(first or "0"), text.as_number(last) if last else math.inf
        if start is None or end is None or not 0 <= start < end:
            raise ValueError(options["-t"])
        entry = entry._replace(seconds=(start, end))
    if "-s" in options:
        raise ValueError("-s")
    return entry


def _flac(arguments: list[str]) -> Entry:
    options, files = _options(arguments, "-[cdsf]+|--(decode|stdout|silent|totally-silent|force)", "")
    if not any(re.fullmatch("-[cdsf]*d[cdsf]*|--decode", option) for option in options):
        raise ValueError("it encodes")
    return _entry(files)


def _sox(arguments: list[str]) -> Entry:
    """Options stand before the file that they describe, and effects after the output."""
    output = arguments.index("-")
    valued = "-[tcrbe]|--(type|channels|rate|bits|encoding)"
    options, files = _options(arguments[:output], r"-[qRDGsL]|-V\d?|--no-dither", valued)
    if "raw" in options.values() or "raw" in arguments[:output]:
        raise ValueError("headerless")
    rate = options.get("-r") or options.get("--rate")
    channel = "0"
    effects = iter(arguments[output + 1 :])
    for effect, value in zip(effects, effects, strict=True):
        if effect == "remix":
            channel = "0" if value == "-" else value
        elif effect == "rate":
            rate = value
        elif (effect, value) != ("channels", "1"):
            raise ValueError(effect)
    return _entry(files, channel, rate)


def _ffmpeg(arguments: list[str]) -> Entry:
    valued = "-(i|f|ar|ac|acodec|c:a|v|loglevel)"
    options, outputs = _options(arguments, "-(y|vn|nostdin|hide_banner)", valued)
    if outputs not in (["-"], ["pipe:"], ["pipe:1"]) or arguments.count("-i") != 1 or arguments.count("-f") != 1:
        raise ValueError(outputs)
    return _entry([options.get("-i", "")], rate=options.get("-ar"))


_CONVERTERS: dict[str, Callable[[list[str]], Entry]] = {
    "sph2pipe": _sph2pipe,
    "flac": _flac,
    "sox": _sox,
    "ffmpeg": _ffmpeg,
    "cat": _entry,
}


def parse_command(line: str, where: str) -> Entry:
    """`key program arguments |`."""
    limits.check(where, "letters in a command", len(line), limits.COMMAND_LETTERS)
    try:
        key, command = line.removesuffix("|").split(None, 1)
        if re.fullmatch(_PLAIN, command):
            program, *arguments = shlex.split(command)
            if converter := _CONVERTERS.get(program.rpartition("/")[2]):
                return keyed(key, converter(arguments))
    except ValueError:
        pass
    cause = (
        f"this is a command, and cepmd runs none ({', '.join(_CONVERTERS)} are understood if they only convert a file)"
    )
    raise CepmdError(where, cause, "run it yourself, and list the audio files that it makes")

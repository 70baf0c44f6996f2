"""The commands of a Kaldi `wav.scp` that only convert one file. None is run: the file itself is read instead."""

from __future__ import annotations

import math
import re
import shlex
from collections.abc import Callable

from cepmd import limits
from cepmd.errors import CepmdError, log
from cepmd.io import text
from cepmd.io.entries import Entry, keyed

# What a shell would act on: anything but plain words, and quotations with nothing to expand.
_PLAIN = re.compile(r"""(?:[^'"\\|&;<>$`*?()]|\\.|'[^']*'|"[^"$`\\]*")*""")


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


def _cat(arguments: list[str]) -> Entry:
    return _entry(arguments)


_CONVERTERS: dict[str, Callable[[list[str]], Entry]] = {
    "sph2pipe": _sph2pipe,
    "flac": _flac,
    "sox": _sox,
    "ffmpeg": _ffmpeg,
    "cat": _cat,
}


def parse_command(line: str, where: str) -> Entry:
    """`key program arguments |`."""
    limits.check(where, "letters in a command", len(line), limits.COMMAND_LETTERS)
    try:
        key, command = line.removesuffix("|").split(None, 1)
        if _PLAIN.fullmatch(command):
            program, *arguments = shlex.split(command)
            if converter := _CONVERTERS.get(program.rpartition("/")[2]):
                return keyed(key, converter(arguments))
    except ValueError:
        pass
    cause = (
        f"this is a command, and cepmd runs none ({', '.join(_CONVERTERS)} are understood if they only convert a file)"
    )
    raise CepmdError(where, cause, "run it yourself, and list the audio files that it makes")

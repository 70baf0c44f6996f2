"""HTK configuration files."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cepmd.errors import CepmdError, Place, about, log
from cepmd.io import formats, text
from cepmd.io.htk import keys
from cepmd.io.stored.encoder import read_encoder
from cepmd.values.config import DEFAULT, FIELDS, Config
from cepmd.values.kinds import Kind

MODEL_VERSION = 1

_SETTING = re.compile(r"""(?:(\w+)\s*:\s*)?(\w+)\s*=\s*("[^"]*"|'[^']*'|[^\s#]*)\s*(#.*)?""")
_INCLUDE = re.compile(r'#include\s+["<](.+)[">]')
# Keys about the files at hand. All others shape the features, and a trained model has settled them.
_ABOUT_FILES = frozenset([
    "sourceformat", "headersize", "byteorder", "stereomode", "channel", "array", "savecompressed", "savewithcrc",
    "naturalwriteorder", "savebinary", "transalt", "translev", "reflevel", "testlevel",
])  # fmt: skip


class Setting(NamedTuple):
    where: str
    value: str


def load_config(
    files: Iterable[Place] = (),
    settings: Iterable[str] = (),
    base: Config | None = None,
    side: int = 1,
    command: str | None = None,
) -> Config:
    """`$HCONFIG`, `base`, the files and the `KEY=VALUE` settings, each over the last.

    `$HCONFIG` never changes the features of `base` or of a trained model's file. With no base, unset keys have HTK's
    defaults if there is a file or `$HCONFIG` sets TARGETKIND, else those of `DEFAULT`. Of keys that are marked
    `HPARM1:` or `HPARM2:`, for single-pass retraining, those of `side` count. With a `command`, such as "score", a key
    that cepmd lacks is refused only if it bears on that command.
    """
    paths = [Path(path) for path in files]
    values = _values([line for path in paths for line in _lines(path, ())], side, command)
    trained = base is not None or "modelversion" in values
    lowest = {}
    if environment := os.environ.get("HCONFIG"):
        lowest = _values(list(_lines(Path(environment), ())), side, command or ("" if trained else None))
    if trained:
        lowest = {key: lowest[key] for key in lowest.keys() & _ABOUT_FILES - (base.given if base else set())}
    base = base or (Config() if paths or "targetkind" in lowest else DEFAULT)
    config = base.with_values(**lowest | values | _values([("--set", setting) for setting in settings], side, command))
    if config.encoder and config.filter_bank_step:
        config.need_filter_bank(config.filter_bank_step)
    if config.targetkind.base != "USER":
        config.need_filter_bank(f"TARGETKIND = {config.targetkind}")
    return config


class Configuration(NamedTuple):
    """What -C and --set say to a `command`. `on_load` is shown each configuration that is made of them."""

    files: Sequence[Place]
    settings: Sequence[str]
    command: str
    on_load: Callable[[Config], None] = lambda config: None

    def load(self, base: Config | None = None, side: int = 1) -> Config:
        self.on_load(config := load_config(self.files, self.settings, base, side, self.command))
        return config

    def of(self, module: str) -> dict[str, Setting]:
        """Every key that another of HTK's modules sees."""
        paths = [*filter(None, [os.environ.get("HCONFIG")]), *self.files]
        lines = [line for path in paths for line in _lines(Path(path), ())]
        by_key = _by_key(lines + [("--set", line) for line in self.settings])
        return {key: own for key, found in by_key.items() if (own := found.get(module) or found.get(""))}


def parse_stored(content: str, where: str) -> Config:
    """The configuration that a mask file or a codebook records."""
    lines = [(where, line) for _, line in text.numbered(content) if not line.startswith(("#", "ENCODER"))]
    return Config().with_values(**_values(lines, 1))


def differing_keys(stored: Config, current: Config) -> str:
    """The keys that make the two give other features, with both values; or nothing."""
    names = ["targetrate", "windowsize", "preemcoef", "usehamming", "usepower", "numchans", "lofreq", "hifreq"]
    if current.targetkind.base != "FBANK":
        names += ["numceps", "ceplifter", "cepscale"]
    if stored.sourcerate and current.sourcerate:
        names.append("sourcerate")
    pairs = {key.upper(): (getattr(stored, key), getattr(current, key)) for key in names}
    return ", ".join(f"{key} is {a} there and {b} here" for key, (a, b) in pairs.items() if a != b)


def _by_key(lines: list[tuple[str, str]]) -> dict[str, dict[str, Setting]]:
    """The last place and value of each key, under each prefix."""
    found: dict[str, dict[str, Setting]] = {}
    for where, line in lines:
        match = _SETTING.fullmatch(line)
        if not match:
            raise text.unexpected(where, "KEY = VALUE", line)
        found.setdefault(match[2].upper(), {})[(match[1] or "").upper()] = Setting(where, match[3].strip("\"'"))
    return found


def _values(lines: list[tuple[str, str]], side: int, command: str | None = None) -> dict[str, Any]:
    """The value of each key. As in HTK, one with its module's prefix wins wherever it stands; else the last wins."""
    values: dict[str, Any] = {}
    for key, by_module in _by_key(lines).items():
        settings = {module: setting for module, setting in by_module.items() if module not in keys.OTHER_MODULES}
        if key.lower() not in FIELDS:
            for module in [module for module in settings if module] or settings:
                _check_other_key(key, *settings[module], command)
            continue
        readers = (f"HPARM{side}", *keys.readers(key))
        for module in sorted(settings.keys() - {*readers, "HPARM1", "HPARM2"}):
            cause = f"{key} is ignored, as in HTK, because it is for {module} alone"
            log.warning(f"{settings[module].where}: {cause}; remove '{module}:'")
        if chosen := next((settings[module] for module in readers if module in settings), None):
            values[key.lower()] = _parse_value(chosen.where, key, chosen.value)
            if key == "TARGETKIND":
                values["kind_only_for_hparm"] = "HPARM" in settings and not settings.keys() & {"", "HCOPY"}
    if values.get("modelversion", 0) > MODEL_VERSION:
        where, _ = lines[0]
        raise CepmdError(where, f"the model is of version {values['modelversion']}", "upgrade cepmd to read it")
    return values


def _lines(path: Path, parents: tuple[Path, ...]) -> Iterator[tuple[str, str]]:
    if len(parents) > 15:
        raise CepmdError(path, "#include goes round in a circle", "remove one of the #include lines")
    for number, line in text.numbered(formats.read(path, "a configuration", formats.HTK_CONFIG, any_bytes=True)[0]):
        if include := _INCLUDE.match(line):
            beside = path.parent / include[1]
            yield from _lines(beside if beside.exists() else Path(include[1]), (*parents, path))
        elif not line.startswith("#"):
            yield f"{path}:{number}", line


def _check_other_key(key: str, where: str, value: str, command: str | None) -> None:
    if refusal := keys.REFUSALS.get(key):
        matters = command is None or command in refusal.commands.split()
        if matters and value.upper() not in ("", "F", "FALSE", "0", "0.0", *refusal.neutral):
            cause = f"{key} would change the result and is not supported"
            raise CepmdError(where, cause, f"{refusal.remedy}; see docs/htk.md")
    elif key not in keys.IGNORED and key not in keys.OF_OTHER_TOOLS:
        import difflib

        known = sorted({*map(str.upper, FIELDS), *keys.REFUSALS, *keys.IGNORED})
        nearest = difflib.get_close_matches(key, known, 1, 0)[0]
        log.warning(f"{where}: the unknown key {key} is ignored, as in HTK; the nearest known key is {nearest}")


def _parse_value(where: str, key: str, value: str) -> Any:
    item = FIELDS[key.lower()]
    if item.metadata.get("path"):  # Workers and later commands may start in other folders.
        return value and os.path.abspath(value)
    if key == "ENCODER":
        return read_encoder(Path(where.rpartition(":")[0]).parent / value) if value else None
    value = value.upper()
    if item.type == "Kind":
        with about(where):
            return Kind.parse(value)
    if item.type == "bool":
        if value not in ("T", "TRUE", "F", "FALSE"):
            raise text.unexpected(where, f"T or F for {key}", value)
        return value[0] == "T"
    if item.type == "str":
        choices = item.metadata.get("choices", (value,))
        if value not in choices:
            raise CepmdError(where, f"{key} = {value} is not supported", f"use one of {', '.join(choices)}")
        return value
    number, (low, high) = text.as_number(value), item.metadata["range"]
    if number is None or not low <= number <= high or (item.type == "int" and number % 1):
        wanted = f"a {'whole number' if item.type == 'int' else 'number'} from {low:g} to {high:g} for {key}"
        raise text.unexpected(where, wanted, value, "write it with a decimal point" if "," in value else "correct it")
    return int(number) if item.type == "int" else number

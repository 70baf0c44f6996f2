"""HTK configuration files. Each field of `Config` is the key of that name, with HTK's default."""

from __future__ import annotations

import dataclasses
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cepmd.errors import CepmdError, Place, UsageError, about, log
from cepmd.formats import htk_keys, text
from cepmd.formats.htk_keys import IGNORED as IGNORED
from cepmd.formats.htk_keys import REFUSED as REFUSED
from cepmd.formats.kinds import Kind

if TYPE_CHECKING:
    from cepmd.formats.encoder import Encoder

MODEL_VERSION = 1


def _between(default: float, low: float, high: float) -> Any:
    return field(default=default, metadata={"range": (low, high)})


def _one_of(*choices: str) -> Any:
    return field(default=choices[0], metadata={"choices": choices})


@dataclass(frozen=True)
class Config:
    """Times are in HTK's units of 100 ns. Two configurations are equal if they have the same values in force."""

    sourcekind: Kind = Kind("ANON")  # noqa: RUF009
    sourceformat: str = _one_of("HTK", "WAV", "WAVE", "NIST", "NOHEAD", "ALIEN", "AIFF", "SUNAU8", "FLAC", "TIMIT")
    sourcerate: float = _between(0.0, 0, 1e7)
    headersize: int = _between(0, 0, 2**31)
    byteorder: str = ""
    stereomode: str = _one_of("BOTH", "LEFT", "RIGHT")
    targetkind: Kind = Kind("ANON")  # noqa: RUF009
    targetformat: str = _one_of("HTK")
    targetrate: float = _between(0.0, 0, 2e9)
    savecompressed: bool = False
    savewithcrc: bool = True
    naturalwriteorder: bool = False
    windowsize: float = _between(256000.0, 1, 2e9)
    adddither: float = _between(0.0, -1e5, 1e5)
    zmeansource: bool = False
    preemcoef: float = _between(0.97, 0, 1)
    usehamming: bool = True
    doublefft: bool = False
    usepower: bool = False
    numchans: int = _between(20, 2, 1000)
    lofreq: float = _between(-1.0, -1e9, 1e9)
    hifreq: float = _between(-1.0, -1e9, 1e9)
    warpfreq: float = _between(1.0, 0.5, 2)
    warplcutoff: float = _between(0.0, 0, 1e9)
    warpucutoff: float = _between(0.0, 0, 1e9)
    numceps: int = _between(12, 1, 1000)
    ceplifter: int = _between(22, 0, 1000)
    cepscale: float = _between(1.0, 1e-6, 1e6)
    lpcorder: int = _between(12, 2, 1000)
    compressfact: float = _between(0.33, 1e-3, 1)
    rawenergy: bool = True
    enormalise: bool = True
    escale: float = _between(0.1, -1e6, 1e6)
    silfloor: float = _between(50.0, 0, 1e6)
    deltawindow: int = _between(2, 1, 100)
    accwindow: int = _between(2, 1, 100)
    thirdwindow: int = _between(2, 1, 100)
    simplediffs: bool = False
    v1compat: bool = False
    transalt: int = _between(1, 0, 1e6)
    translev: int = _between(1, 0, 1e6)
    reflevel: int = _between(0, 0, 99)
    testlevel: int = _between(0, 0, 99)
    allowcxtexp: bool = True
    forcecxtexp: bool = False
    savebinary: bool = False
    # The keys from here on are cepmd's own, and HTK ignores them.
    channel: int = _between(0, 0, 65535)
    specsub: bool = False
    ssfloor: float = _between(0.05, 1e-12, 1)
    ssdeltas: bool = True
    noiseest: str = _one_of("AUTO", "LEAD", "QUIET", "TRACK", "ORACLE", "LEARNED")
    noiseframes: int = _between(20, 1, 1e6)
    enhance: str = _one_of("NONE", "LEARNED")
    maskweights: str = field(default="", metadata={"path": True})
    encoder: Encoder | None = None  # A file gives the path of the encoder file, from its own folder.
    cmvn: bool = False
    smoothwindow: int = _between(1, 0, 1001)
    highceps: bool = False
    modelversion: int = _between(0, 0, 1e6)
    given: frozenset[str] = field(default=frozenset(), compare=False)
    kind_only_for_hparm: bool = field(default=False, compare=False)  # HCopy itself does not see such a TARGETKIND

    def __hash__(self) -> int:
        """Caches are looked up by this for every utterance, so it takes only a few of the fields."""
        return hash((self.targetkind.base, self.numchans, self.sourcerate, self.windowsize))

    def with_values(self, **values: Any) -> Config:
        return dataclasses.replace(self, **values, given=self.given | set(values))

    @property
    def chosen_channel(self) -> int:
        """From 1; 0 is the mean of all."""
        return self.channel or ("BOTH", "LEFT", "RIGHT").index(self.stereomode)

    @property
    def filter_bank_step(self) -> str:
        """The key of a step of ours that is on and works on the filter bank, or nothing."""
        steps = {"SPECSUB": self.specsub, "ENHANCE": self.enhance != "NONE", "HIGHCEPS": self.highceps}
        return next((key for key, on in steps.items() if on), "")

    def need_filter_bank(self, what: str) -> None:
        if self.encoder:
            cause = f"{what} needs a filter bank, and these features come from the encoder {self.encoder.source.name}"
            raise UsageError(None, cause, "leave it out, or train without --encoder")

    def as_text(self, everything: bool = False) -> str:
        """The keys that were set, or all that are in force."""
        lines = []
        for name in _FIELDS:
            value = getattr(self, name)
            if (everything or name in self.given) and value not in ("", None):
                value = f'"{value}"' if _FIELDS[name].metadata.get("path") else value
                lines.append(f"{name.upper()} = {'FT'[value] if isinstance(value, bool) else value}\n")
        return "".join(lines)


_FIELDS = {item.name: item for item in dataclasses.fields(Config) if item.compare}

DEFAULT = Config().with_values(
    targetkind=Kind.parse("MFCC_0_D_A"), targetrate=100000.0, windowsize=250000.0, numchans=23, usepower=True
)

_SETTING = re.compile(r"""(?:(\w+)\s*:\s*)?(\w+)\s*=\s*("[^"]*"|'[^']*'|[^\s#]*)\s*(#.*)?""")
_INCLUDE = re.compile(r'#include\s+["<](.+)[">]')
# Keys about the files at hand. All others shape the features, and a trained model has settled them.
_ABOUT_FILES = frozenset([
    "sourceformat", "headersize", "byteorder", "stereomode", "channel", "savecompressed", "savewithcrc",
    "naturalwriteorder", "savebinary", "transalt", "translev", "reflevel", "testlevel",
])  # fmt: skip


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


def parse_stored(content: str, where: str) -> Config:
    """The configuration that a mask file or a codebook records."""
    lines = [(where, line) for _, line in text.numbered(content) if not line.startswith(("#", "ENCODER"))]
    return Config().with_values(**_values(lines, 1))


def differing_keys(stored: Config, current: Config) -> str:
    """The keys that make the two give other features, with both values; or nothing."""
    keys = ["targetrate", "windowsize", "preemcoef", "usehamming", "usepower", "numchans", "lofreq", "hifreq"]
    keys += ["numceps", "ceplifter", "cepscale"] * (current.targetkind.base != "FBANK")
    keys += ["sourcerate"] * bool(stored.sourcerate and current.sourcerate)
    pairs = {key.upper(): (getattr(stored, key), getattr(current, key)) for key in keys}
    return ", ".join(f"{key} is {a} there and {b} here" for key, (a, b) in pairs.items() if a != b)


def _values(lines: list[tuple[str, str]], side: int, command: str | None = None) -> dict[str, Any]:
    """As in HTK, a key with its module's prefix wins over one without, wherever it stands; else the last one wins."""
    found: dict[str, dict[str, tuple[str, str]]] = {}
    for where, line in lines:
        match = _SETTING.fullmatch(line)
        if not match:
            raise text.unexpected(where, "KEY = VALUE", line)
        found.setdefault(match[2].upper(), {})[(match[1] or "").upper()] = where, match[3].strip("\"'")
    values: dict[str, Any] = {}
    for key, by_module in found.items():
        settings = {module: setting for module, setting in by_module.items() if module not in htk_keys.OTHER_MODULES}
        if key.lower() not in _FIELDS:
            for module in [module for module in settings if module] or settings:
                _check_other_key(key, *settings[module], command)
            continue
        readers = (f"HPARM{side}", *htk_keys.readers(key))
        for module in sorted(settings.keys() - {*readers, "HPARM1", "HPARM2"}):
            cause = f"{key} is ignored, as in HTK, because it is for {module} alone"
            log.warning(f"{settings[module][0]}: {cause}; remove '{module}:'")
        if chosen := next((settings[module] for module in readers if module in settings), None):
            values[key.lower()] = _parse_value(chosen[0], key, chosen[1])
            if key == "TARGETKIND":
                values["kind_only_for_hparm"] = "HPARM" in settings and not settings.keys() & {"", "HCOPY"}
    if values.get("modelversion", 0) > MODEL_VERSION:
        raise CepmdError(lines[0][0], f"the model is of version {values['modelversion']}", "upgrade cepmd to read it")
    return values


def _lines(path: Path, parents: tuple[Path, ...]) -> Iterator[tuple[str, str]]:
    if len(parents) > 15:
        raise CepmdError(path, "#include goes round in a circle", "remove one of the #include lines")
    for number, line in text.numbered(text.read_text(path, any_bytes=True)):
        if include := _INCLUDE.match(line):
            beside = path.parent / include[1]
            yield from _lines(beside if beside.exists() else Path(include[1]), (*parents, path))
        elif not line.startswith("#"):
            yield f"{path}:{number}", line


def _check_other_key(key: str, where: str, value: str, command: str | None) -> None:
    if refusal := htk_keys.REFUSALS.get(key):
        matters = command is None or command in refusal.commands.split()
        if matters and value.upper() not in ("", "F", "FALSE", "0", "0.0", *refusal.neutral):
            cause = f"{key} would change the result and is not supported"
            raise CepmdError(where, cause, f"{refusal.remedy}; see docs/htk.md")
    elif key not in IGNORED and key not in htk_keys.OF_OTHER_TOOLS:
        import difflib

        nearest = difflib.get_close_matches(key, sorted({*map(str.upper, _FIELDS), *REFUSED, *IGNORED}), 1, 0)[0]
        log.warning(f"{where}: the unknown key {key} is ignored, as in HTK; the nearest known key is {nearest}")


def _parse_value(where: str, key: str, value: str) -> Any:
    item = _FIELDS[key.lower()]
    if item.metadata.get("path"):  # Workers and later commands may start in other folders.
        return value and os.path.abspath(value)
    if key == "ENCODER":
        from cepmd.formats.encoder import read_encoder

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
        wanted = f"a {'whole ' * (item.type == 'int')}number from {low:g} to {high:g} for {key}"
        raise text.unexpected(where, wanted, value, "write it with a decimal point" if "," in value else "correct it")
    return int(number) if item.type == "int" else number

"""The settings of a front end. Each field of `Config` is HTK's key of that name, with HTK's default."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from cepmd.errors import UsageError
from cepmd.values.encoder import Encoder
from cepmd.values.kinds import Kind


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
    allowxwrdexp: bool = False
    forcecxtexp: bool = False
    forceleftbi: bool = False
    forcerightbi: bool = False
    savebinary: bool = False
    # The keys from here on are cepmd's own, and HTK ignores them.
    channel: int = _between(0, 0, 65535)
    sourcechannels: int = _between(1, 1, 64)  # of headerless audio, whose samples take them in turn
    array: str = ""  # or a name from `cepmd.frontend.JOINS`
    arraymasks: str = field(default="", metadata={"path": True})  # that steer the beamformer
    specsub: bool = False
    ssfloor: float = _between(0.05, 1e-12, 1)
    ssdeltas: bool = True
    noiseest: str = _one_of("AUTO", "LEAD", "QUIET", "TRACK", "ORACLE", "LEARNED")
    noiseframes: int = _between(20, 1, 1e6)
    enhance: str = "NONE"  # or names from `cepmd.frontend.ENHANCEMENTS`, with commas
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
        """The channel to read, from 1; 0 is the mean of all."""
        return self.channel or ("BOTH", "LEFT", "RIGHT").index(self.stereomode)

    @property
    def frame_period(self) -> int:
        """The frame period of features that do not record theirs: TARGETRATE, or 10 ms."""
        return round(self.targetrate) or 100_000

    def statics_of(self, kind: Kind) -> int | None:
        """How many static features of that kind it makes, with c0 and energy; None if they are not a filter bank's."""
        sizes = {"MFCC": self.numceps, "PLP": self.numceps, "FBANK": self.numchans, "MELSPEC": self.numchans}
        return sizes[kind.base] + len(kind.qualifiers & {"0", "E"}) if kind.base in sizes else None

    @property
    def has_filter_bank(self) -> bool:
        """Whether its features are made from one. Else it gives the waveform, or a network hears that."""
        return self.targetkind.base not in ("WAVEFORM", "USER")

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
        for name in FIELDS:
            value = getattr(self, name)
            if (everything or name in self.given) and value not in ("", None):
                value = f'"{value}"' if FIELDS[name].metadata.get("path") else value
                lines.append(f"{name.upper()} = {'FT'[value] if isinstance(value, bool) else value}\n")
        return "".join(lines)


FIELDS = {item.name: item for item in dataclasses.fields(Config) if item.compare}

DEFAULT = Config().with_values(
    targetkind=Kind.parse("MFCC_0_D_A"), targetrate=100000.0, windowsize=250000.0, numchans=23, usepower=True
)

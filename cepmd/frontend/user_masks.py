"""The user's own masks: which cells their rows and columns stand for, and a file of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats
from cepmd.audio.samples import rate_of_period
from cepmd.errors import CepmdError
from cepmd.frontend.filterbank import analyser
from cepmd.frontend.mask_grid import MaskGrid
from cepmd.frontend.masknet import gain
from cepmd.io.htk.config import parse_stored
from cepmd.io.stored.masks import MaskFile, can_be
from cepmd.values.config import DEFAULT, Config
from cepmd.values.kinds import Kind

REMEDY = "make them with mdmask -C MODEL/config --set TARGETKIND=FBANK"
_LEAST_BINS = 65
# A mask on bins does not tell its hop, so that is the first of these which gives its number of frames.
_HOPS_A_WINDOW = (4, 2, 8)
_HOP_MILLISECONDS = (10, 8, 16, 20, 5, 4, 12.5, 2.5)


class UserMask(NamedTuple):
    """Frames by the bins of an STFT of the recording, or by the channels of the filter bank that `bank` describes."""

    values: Floats
    bank: Config

    @classmethod
    def of(cls, values: Floats, config: Config) -> UserMask:
        """A front end with no filter bank takes masks on the default one, with any number of channels."""
        if not can_be("soft", values):
            cause = f"its mask runs from {values.min():g} to {values.max():g}"
            raise CepmdError(None, cause, "give each cell's share of speech, from 0 to 1")
        return cls(values, config if config.has_filter_bank and config.targetrate else DEFAULT)

    @property
    def is_on_bins(self) -> bool:
        """An STFT of real samples has an odd number of them, from 0 Hz to half the rate."""
        columns = self.values.shape[1]
        return bool(columns != self.bank.numchans and columns >= _LEAST_BINS and columns % 2 == 1)

    def grid(self, seconds: float, rate: float) -> MaskGrid:
        """The mask's grid for a recording that lasts so long, and was made at that rate."""
        if self.is_on_bins:
            return self._on_bins(round(seconds * rate), rate)
        frames, channels = self.values.shape
        rate = rate_of_period(self.bank.sourcerate) if self.bank.sourcerate else rate
        bank = analyser(self.bank.with_values(numchans=channels), self.bank.sourcerate or 1e7 / rate)
        if abs(frames - (expected := bank.frames_in(round(seconds * rate)))) > 2:
            cause = f"its mask is {self.values.shape}, and its filter bank gives {expected} frames"
            raise CepmdError(None, cause, "make it from the same audio, as frames by mel channels or by an STFT's bins")
        return MaskGrid.on_channels(gain.softened(self.values), bank, rate)

    def _on_bins(self, samples: int, rate: float) -> MaskGrid:
        frames, bins = self.values.shape
        size = 2 * (bins - 1)
        for hop in (*(size // count for count in _HOPS_A_WINDOW), *(int(rate * ms / 1000) for ms in _HOP_MILLISECONDS)):
            if (samples - size) // hop < frames <= samples // hop + 2:
                is_centred = frames > samples // hop  # on the first sample, as in PyTorch, librosa and SciPy
                first = 0.0 if is_centred else size / 2 / rate
                return MaskGrid(self.values, np.fft.rfftfreq(size, 1 / rate), first, hop / rate, size / rate)
        cause = f"its mask is {self.values.shape}, and no usual STFT of its {samples} samples has that shape"
        remedy = "give frames by bins of the same audio, with a hop of 10 ms or a half, quarter or eighth of the FFT"
        raise CepmdError(None, cause, remedy)


class StoredMasks:
    """A file of masks on a filter bank or on an STFT's bins. A filter bank that it does not name is `config`'s."""

    def __init__(self, path: str, config: Config) -> None:
        self._file = MaskFile(path)
        stored = parse_stored(self._file.config, path)
        if self._file.kind == "variance" or stored.targetkind.base not in ("ANON", "FBANK", "MELSPEC"):
            held = "variances" if self._file.kind == "variance" else f"on {stored.targetkind}"
            cause = f"this needs masks on the filter bank or on an STFT's bins, and these are {held}"
            raise CepmdError(path, cause, REMEDY)
        self.has_own_bank = bool(stored.targetrate)
        self.bank = stored if self.has_own_bank else config

    def read(self, utterance: str) -> UserMask:
        values = self._file.read(utterance).values
        if self.has_own_bank:  # Any differences come after the channels.
            return UserMask.of(values[:, : self.bank.numchans], self.bank.with_values(targetkind=Kind("FBANK")))
        return UserMask.of(values, self.bank)

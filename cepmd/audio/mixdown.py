"""From samples by channels to one channel on the 16-bit scale, with notices of what spoils a recording."""

from __future__ import annotations

import numpy as np

from cepmd.arrays import Array, Floats, as_floats
from cepmd.audio.containers.sound import FULL_SCALE
from cepmd.errors import CepmdError, log
from cepmd.kernels.signal import count_at_peaks

CANCELLING = 0.75  # The sum of unrelated channels has all their power; with under this share of it, they cancel.
HEAVY_CLIPPING = 0.01  # as a share of the samples
_LEAST_RAIL = 1000  # A flat top under this is the graininess of a quiet recording.


class Mixdown:
    """The scale of floats, and whether the channels can be mixed, follow from all that has been observed."""

    def __init__(self, channels: int, channel: int, floats: bool, where: str) -> None:
        if channel > channels or not channels:
            raise CepmdError(None, f"it has no channel {channel or 1}", f"choose one from 1 to {channels}")
        self.channel, self.floats, self.where = channel or int(channels == 1), floats, where
        self._peak, self._count, self._noticed = 0.0, 0, False
        self._sums: Array | float = 0.0  # Σx and Σx², for each channel and for their sum

    @property
    def must_observe(self) -> bool:
        return self.floats or not self.channel

    def observe(self, block: Array) -> None:
        if self.floats and block.size:
            peak = max(float(block.max()), -float(block.min()))
            if not peak < 1e12:
                raise CepmdError(None, "the samples hold NaN, infinity or absurd values", "export the audio again")
            self._peak = max(self._peak, peak)
        for start in range(0, 0 if self.channel else len(block), 2**16):
            part = np.ascontiguousarray(block[start : start + 2**16].T, np.float64)
            rows = np.vstack([part, part.sum(0)])
            self._sums = self._sums + np.stack([rows.sum(1), np.einsum("ij,ij->i", rows, rows)])
            self._count += part.shape[1]

    def _chosen(self) -> int:
        """0 for the mean; or, if that would cancel, the first channel that is about as loud as any."""
        if self.channel or isinstance(self._sums, float):
            return self.channel
        power = self._sums[1] - self._sums[0] ** 2 / self._count
        each, mixed = power[:-1], power[-1]
        if mixed >= CANCELLING * each.sum() or each.sum() <= 1e-9 * self._sums[1, :-1].sum():
            return 0
        chosen = int(np.argmax(each >= 0.9 * each.max())) + 1
        if not self._noticed:
            self._noticed = True
            _notice(self.where, "has channels that cancel when mixed", "the loudest is used; --channel takes another")
        return chosen

    def __call__(self, block: Array) -> Floats:
        chosen = self._chosen()
        samples = as_floats(block[:, chosen - 1] if chosen else block.mean(1, dtype=np.float64))
        return samples * np.float32(FULL_SCALE) if self.floats and self._peak < 16 else samples


def check_clipping(samples: Floats, where: str) -> bool:
    """Clipping leaves runs of samples at the peak, which need not be full scale: the gain may have changed since."""
    if not len(samples) or count_at_peaks(samples, 0.98 * FULL_SCALE) < HEAVY_CLIPPING * len(samples):
        return False
    high, low = float(samples.max()), float(samples.min())
    if max(high, -low) < _LEAST_RAIL or high == low:
        return False
    if max(high, -low) < 1.5 * FULL_SCALE:  # Lossy coding and resampling make a flat top ripple.
        high, low = min(high, 0.98 * FULL_SCALE), max(low, -0.98 * FULL_SCALE)
    rails = [samples >= max(high, _LEAST_RAIL), samples <= min(low, -_LEAST_RAIL)]
    count = np.count_nonzero(rails[0]) + np.count_nonzero(rails[1])
    if count < HEAVY_CLIPPING * len(samples) or sum(np.count_nonzero(at[1:] & at[:-1]) for at in rails) < count / 4:
        return False
    under = samples[~(rails[0] | rails[1])]
    if len(under) and count <= sum(
        np.count_nonzero(under == level)
        for level, at in zip((under.max(), under.min()), rails, strict=True)
        if at.any()
    ):
        return False  # Samples of few bits have flat tops too, but their peak is no commoner than the level under it.
    _notice(where, "is heavily clipped", "that costs accuracy, so record at a lower gain")
    return True


def _notice(where: str, fault: str, outcome: str) -> None:
    """The warning names no file, so that a batch shows it once."""
    log.warning(f"some audio {fault} (-T 1 names it); {outcome}")
    log.info(f"{where} {fault}")

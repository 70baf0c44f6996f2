"""The notice that a recording is clipped."""

from __future__ import annotations

import numpy as np

from cepmd.arrays import Floats
from cepmd.audio.containers.sound import FULL_SCALE
from cepmd.errors import log
from cepmd.kernels.signal import count_at_peaks

HEAVY_CLIPPING = 0.01  # as a share of the samples
_LEAST_RAIL = 1000  # A flat top under this is the graininess of a quiet recording.


def check_clipping(samples: Floats, where: str) -> bool:
    """Clipping leaves runs of samples at the peak, which need not be full scale: the gain may have changed since."""
    least = HEAVY_CLIPPING * samples.size
    if not samples.size or count_at_peaks(samples.ravel(), 0.98 * FULL_SCALE) < least:
        return False
    high, low = float(samples.max()), float(samples.min())
    if max(high, -low) < _LEAST_RAIL or high == low:
        return False
    if max(high, -low) < 1.5 * FULL_SCALE:  # Lossy coding and resampling make a flat top ripple.
        high, low = min(high, 0.98 * FULL_SCALE), max(low, -0.98 * FULL_SCALE)
    at_top, at_bottom = samples >= max(high, _LEAST_RAIL), samples <= min(low, -_LEAST_RAIL)
    count = np.count_nonzero(at_top) + np.count_nonzero(at_bottom)
    in_runs = sum(np.count_nonzero(at[1:] & at[:-1]) for at in (at_top, at_bottom))
    if count < least or in_runs < count / 4:
        return False

    # Samples of few bits have flat tops too, but their peak is no commoner than the level next to it.
    inside = samples[~(at_top | at_bottom)]
    if len(inside):
        under_top = np.count_nonzero(inside == inside.max()) if at_top.any() else 0
        over_bottom = np.count_nonzero(inside == inside.min()) if at_bottom.any() else 0
        if count <= under_top + over_bottom:
            return False
    notice(where, "is heavily clipped", "that costs accuracy, so record at a lower gain")
    return True


def notice(where: str, fault: str, outcome: str) -> None:
    """The warning names no file, so that a batch shows it once."""
    log.warning(f"some audio {fault} (-T 1 names it); {outcome}")
    log.info(f"{where} {fault}")

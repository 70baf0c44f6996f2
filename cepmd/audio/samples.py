"""Audio, brought to one channel on the 16-bit scale."""

from __future__ import annotations

import struct
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cepmd import limits
from cepmd.arrays import Array, Floats, as_floats
from cepmd.audio.containers.signatures import container_of
from cepmd.audio.containers.sound import FULL_SCALE as FULL_SCALE
from cepmd.audio.containers.sound import Data, Sound
from cepmd.audio.mixdown import Mixdown, check_clipping
from cepmd.errors import CepmdError

_USUAL_RATES = (11025, 12000, 22050, 24000, 32000, 44100, 48000, 88200, 96000, 176400, 192000)


class Audio(NamedTuple):
    samples: Floats
    rate: float
    container: str = "WAV"

    @property
    def period(self) -> float:
        return 1e7 / self.rate

    def resampled(self, rate: float) -> Audio:
        if rate == self.rate:
            return self
        import soxr

        limits.check(None, "samples", int(len(self.samples) * rate / self.rate), limits.AUDIO_SAMPLES)
        return Audio(as_floats(soxr.resample(as_floats(self.samples), self.rate, rate)), rate, self.container)


def rate_of_period(period: float) -> float:
    """The sample rate that HTK's period, cut to whole units of 100 ns, stands for."""
    return next((rate for rate in _USUAL_RATES if abs(1e7 / rate - period) < 1), 1e7 / period)


def has_audio_header(data: Data) -> bool:
    return container_of(data) is not None


def check_rate(rate: float) -> None:
    if not 1000 <= rate <= limits.SAMPLE_RATE:
        raise CepmdError(None, f"the sample rate is {rate:g} Hz", f"give audio at 1,000 to {limits.SAMPLE_RATE:,} Hz")


def from_array(samples: Array, rate: float, channel: int = 0, container: str = "WAV") -> Audio:
    """Samples, or samples by channels, of any type. Channel 0 is the mean of all; the others count from 1.

    Floats have a full scale of 1, unless their peak is so far over it that they must be on the 16-bit scale already.
    So do integers of 32 or 64 bits that all fit in 16.
    """
    check_rate(rate)
    if samples.ndim not in (1, 2) or samples.dtype.kind not in "iuf":
        raise CepmdError(None, f"the samples are {samples.dtype} of shape {samples.shape}", "give samples by channels")
    if samples.dtype.kind == "u":
        middle = 2.0 ** (8 * samples.itemsize - 1)
        samples, floats = (samples - middle) * (FULL_SCALE / middle), False
    elif not (floats := samples.dtype.kind == "f") and samples.itemsize == 1:
        samples = samples * 256.0
    elif not floats and samples.itemsize > 2 and samples.size:
        peak = max(float(samples.max()), -float(samples.min()))
        floats = peak >= 1e12  # to be refused as such floats are
        samples = samples * 2.0**-16 if FULL_SCALE < peak < 1e12 else samples
    block = samples[:, None] if samples.ndim == 1 else samples
    return Audio(_whole(block, Mixdown(block.shape[1], channel, floats, "samples")), rate, container)


def from_blocks(sound: Sound, blocks: Iterable[Array], where: str, channel: int) -> Audio:
    check_rate(sound.rate)
    mixdown, kept, size = Mixdown(sound.channels, channel, sound.floats, where), [], 0
    for block in blocks:  # Memory follows the data, not the header's claim.
        kept.append(block)
        limits.check(None, "samples", size := size + block.size, limits.AUDIO_SAMPLES)
    whole = kept[0] if len(kept) == 1 else np.concatenate(kept or [np.empty((0, sound.channels), np.float32)])
    return Audio(_whole(whole, mixdown), sound.rate, sound.container)


def _whole(block: Array, mixdown: Mixdown) -> Floats:
    mixdown.observe(block)
    samples = mixdown(block)
    check_clipping(samples, mixdown.where)
    return samples


def format_wav(audio: Audio, exact: bool = False) -> bytes:
    """16-bit WAV, where the caller sees to it that the samples fit; or float WAV if `exact`."""
    if exact:
        samples, code = (audio.samples / FULL_SCALE).astype("<f4"), 3
    else:
        samples, code = np.clip(np.rint(audio.samples), -FULL_SCALE, FULL_SCALE - 1).astype("<i2"), 1
    rate, size = round(audio.rate), samples.itemsize
    layout = struct.pack("<4sIHHIIHH", b"fmt ", 16, code, 1, rate, size * rate, size, 8 * size)
    body = b"WAVE" + layout + b"data" + struct.pack("<I", samples.nbytes) + samples.tobytes()
    return b"RIFF" + struct.pack("<I", len(body)) + body

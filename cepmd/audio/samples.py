"""Audio on the 16-bit scale, with all its channels unless one is picked."""

from __future__ import annotations

import struct
from collections.abc import Iterable
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cepmd import limits
from cepmd.arrays import Array, Floats, as_floats
from cepmd.audio.containers.sound import FULL_SCALE as FULL_SCALE
from cepmd.audio.containers.sound import Sound
from cepmd.errors import CepmdError, log
from cepmd.kernels.signal import count_at_peaks

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_MANY_CHANNELS = 64
_USUAL_RATES = (11025, 12000, 22050, 24000, 32000, 44100, 48000, 88200, 96000, 176400, 192000)
HEAVY_CLIPPING = 0.01  # as a share of the samples
_LEAST_RAIL = 1000  # A flat top under this is the graininess of a quiet recording.


class Audio(NamedTuple):
    """`samples` has one dimension for one channel, and is samples by channels for more.

    A candidate that is one of its recording's own channels may be marked with that `channel`, from 1.
    """

    samples: Floats
    rate: float
    container: str = "WAV"
    channel: int = 0

    @property
    def channels(self) -> int:
        return 1 if self.samples.ndim == 1 else int(self.samples.shape[1])

    @property
    def period(self) -> float:
        return 1e7 / self.rate

    def resampled(self, rate: float) -> Audio:
        if rate == self.rate:
            return self
        import soxr

        limits.check(None, "samples", int(self.samples.size * rate / self.rate), limits.AUDIO_SAMPLES)
        return self._replace(samples=as_floats(soxr.resample(as_floats(self.samples), self.rate, rate)), rate=rate)


class Scaler:
    """Makes `Audio.samples` of blocks of samples by channels. `channel` picks one, from 1, and 0 keeps them all.

    `floats` have a full scale of 1, unless the peak that was observed shows that they are on the 16-bit scale already.
    """

    def __init__(self, channels: int, channel: int, floats: bool) -> None:
        if channel > channels or not channels:
            raise CepmdError(None, f"it has no channel {channel or 1}", f"choose one from 1 to {channels}")
        self._channel = 1 if channels == 1 else channel
        self._floats = floats
        self._peak = 0.0
        self.channels = 1 if self._channel else channels

    def observe(self, block: Array) -> None:
        if self._floats and block.size:
            peak = max(float(block.max()), -float(block.min()))
            if not peak < 1e12:
                raise CepmdError(None, "the samples hold NaN, infinity or absurd values", "export the audio again")
            self._peak = max(self._peak, peak)

    def __call__(self, block: Array) -> Floats:
        samples = as_floats(block[:, self._channel - 1] if self._channel else block)
        return samples * np.float32(FULL_SCALE) if self._floats and self._peak < 16 else samples


def rate_of_period(period: float) -> float:
    """The sample rate that HTK's period, cut to whole units of 100 ns, stands for."""
    return next((rate for rate in _USUAL_RATES if abs(1e7 / rate - period) < 1), 1e7 / period)


def check_rate(rate: float) -> None:
    if not isinstance(rate, Real):
        raise CepmdError(None, f"the sample rate is {rate!r:.40}", "give it as a number of Hz, such as 16000")
    if not 1000 <= rate <= limits.SAMPLE_RATE:
        cause = f"the sample rate is {float(rate):g} Hz"
        raise CepmdError(None, cause, f"give audio at 1,000 to {limits.SAMPLE_RATE:,} Hz")


def by_channels(values: ArrayLike, channels: int = 0) -> Array:
    """Samples by channels, from one dimension or from two in either order: torchaudio and librosa put channels first.

    The channels are the shorter side, or the side that has as many as `channels`. Unsigned integers become signed, and
    those of 8 bits come to the 16-bit scale.
    """
    try:
        samples = np.asarray(values)
    except (ValueError, TypeError, RuntimeError) as error:  # rows of several lengths, or a tensor that NumPy cannot see
        raise CepmdError(None, f"they make no array ({str(error)[:100]})", "give samples by channels") from None
    if samples.ndim not in (1, 2) or samples.dtype.kind not in "iuf":
        remedy = "give numbers; for 16-bit bytes, numpy.frombuffer(data, 'int16')"
        raise CepmdError(None, f"the samples are {samples.dtype} of shape {samples.shape}", remedy)
    block = samples[:, None] if samples.ndim == 1 else samples
    rows, columns = block.shape
    is_wide = 0 < rows < columns and columns > (8 if rows <= 2 else _MANY_CHANNELS)
    if samples.ndim == 2 and columns != channels and (is_wide or rows == channels > 0):
        block = block.T
    if block.shape[1] > max(_MANY_CHANNELS, len(block) / 16) and block.size:
        raise CepmdError(None, f"their shape is {samples.shape}", "give one recording, not a batch or frames")
    if block.dtype.kind == "u":
        top = block >> 8 * max(block.itemsize - 4, 0)
        block = (top.astype(np.int64) - 2 ** (8 * min(block.itemsize, 4) - 1)).astype(f"i{min(block.itemsize, 4)}")
    return block.astype(np.int16) * 256 if block.itemsize == 1 else block


def from_array(samples: ArrayLike, rate: float, channel: int = 0, container: str = "WAV") -> Audio:
    """Samples of any type, as `by_channels` takes them. `channel` picks one, from 1, and 0 keeps them all.

    Floats have a full scale of 1, unless their peak is so far over it that they must be on the 16-bit scale already.
    So do integers of 32 or 64 bits that all fit in 16.
    """
    check_rate(rate)
    block = by_channels(samples)
    if not (floats := block.dtype.kind == "f") and block.itemsize > 2 and block.size:
        peak = max(float(block.max()), -float(block.min()))
        floats = peak >= 1e12  # to be refused as such floats are
        block = block * 2.0**-16 if FULL_SCALE < peak < 1e12 else block
    return Audio(_whole(block, Scaler(block.shape[1], channel, floats), "samples"), rate, container)


def from_blocks(sound: Sound, blocks: Iterable[Array], where: str, channel: int) -> Audio:
    check_rate(sound.rate)
    scaler = Scaler(sound.channels, channel, sound.floats)
    kept, size = [], 0
    for block in blocks:  # Memory follows the data, not the header's claim.
        kept.append(block)
        limits.check(None, "samples", size := size + block.size, limits.AUDIO_SAMPLES)
    whole = kept[0] if len(kept) == 1 else np.concatenate(kept or [np.empty((0, sound.channels), np.float32)])
    return Audio(_whole(whole, scaler, where), sound.rate, sound.container)


def _whole(block: Array, scaler: Scaler, where: str) -> Floats:
    scaler.observe(block)
    samples = scaler(block)
    check_clipping(samples, where)
    return samples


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


def as_pcm(samples: Floats) -> bytes:
    """16-bit samples, clipped at full scale."""
    return np.clip(np.rint(samples), -FULL_SCALE, FULL_SCALE - 1).astype("<i2").tobytes()


def wav_header(rate: float, channels: int, size: int, floats: bool = False, chunks: bytes = b"") -> bytes:
    """The header for `size` bytes of 16-bit or float samples, after any other `chunks`.

    A size over 4 GB is given as unknown.
    """
    code, width = (3, 4) if floats else (1, 2)
    frame = channels * width
    layout = struct.pack("<4sIHHIIHH", b"fmt ", 16, code, channels, round(rate), frame * round(rate), frame, 8 * width)
    whole, data = (struct.pack("<I", min(length, 2**32 - 1)) for length in (size + 36 + len(chunks), size))
    return b"RIFF" + whole + b"WAVE" + layout + chunks + b"data" + data


def format_wav(audio: Audio, exact: bool = False) -> bytes:
    """16-bit WAV, where the caller sees to it that the samples fit; or float WAV if `exact`."""
    data = (audio.samples / FULL_SCALE).astype("<f4").tobytes() if exact else as_pcm(audio.samples)
    return wav_header(audio.rate, audio.channels, len(data), floats=exact) + data

"""The filters of one array, which are fitted again to each block of its spectra: WPE, and then MVDR and IVA."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.frontend.microphones import iva
from cepmd.frontend.microphones.mvdr import beamformer
from cepmd.frontend.microphones.wpe import Wpe
from cepmd.frontend.stft import OVERLAP
from cepmd.kernels.spatial import Matrices

HOP = 0.032  # seconds. Frames are four hops long. Those of half the length separate voices far worse in a room.
DELAY = 2  # frames before the echo that WPE takes out
PREDICTORS = 16  # WPE's taps times the channels
FRAMES_A_PREDICTOR = 6  # With fewer, WPE predicts the speech too, so a short recording gets fewer taps.
ECHO_MEMORY, BEAM_MEMORY = 300, 90  # frames in which the weight of the past falls to 1 / e
# IVA weighs a frame by 1 / (VOICE_MEMORY + its age). That falls quickly at first, to follow a voice that moves, and
# then slowly, so that one who pauses keeps an output, and stays out of the others.
VOICE_MEMORY = 20
EARLIER_FRAMES = 128  # that are kept from before the mask's context. They do not overlap, so they reach 16 s back.
MASK_CONTEXT = 48  # frames before a block, for the network to learn the noise from

# From one channel's spectra, and the number of their first frame, to each cell's share of speech
Masker = Callable[[Matrices, int], Floats]


class Outputs(NamedTuple):
    """The beamformer's if there is a `masker`, and then so many `voices`."""

    masker: Masker | None
    voices: int

    @property
    def width(self) -> int:
        return self.voices + 1 if self.masker else self.voices


class Rounds(NamedTuple):
    wpe: int
    mvdr: int
    iva: int


FROM_NOTHING = Rounds(wpe=2, mvdr=2, iva=20)


def hop_at(rate: float) -> int:
    """About HOP, in a number of samples that is quick to transform."""
    return 32 * max(round(rate * HOP / 32), 1)


class Filters:
    """Each fit starts from the one before, so a voice keeps its output, and the filters follow it when it moves."""

    def __init__(self, channels: int, frames: int, outputs: Outputs) -> None:
        """`frames` is the most that there will be."""
        taps = min(max(PREDICTORS // channels, 2), frames // (FRAMES_A_PREDICTOR * channels))
        self._wpe = Wpe(taps, DELAY) if taps else None
        self._voices, self._masker = min(outputs.voices, channels), outputs.masker
        self._dry: Matrices | None = None  # the frames that are kept, after WPE
        self._earlier = 0  # So many of them, at the start, each stand for OVERLAP frames.
        self._beam: Matrices | None = None
        self._sums: list[Matrices] = []  # the covariances of speech and of noise
        self._separating: Matrices | None = None

    def take(self, spectra: Matrices, rounds: Rounds, ahead: int) -> None:
        """The next frames. The outputs of so many frames `ahead` of the last block are still to be given."""
        if self._wpe:
            spectra = self._wpe(spectra, rounds.wpe, math.exp(-spectra.rows / ECHO_MEMORY))
        if dry := self._dry:
            aged = max(dry.rows - self._earlier - ahead - MASK_CONTEXT, 0) // OVERLAP
            recent, forgotten = self._earlier + aged * OVERLAP, max(self._earlier + aged - EARLIER_FRAMES, 0)
            earlier, thinned = dry[: self._earlier, :], dry[self._earlier : recent : OVERLAP, :]
            spectra = Matrices.joined([earlier, thinned, dry[recent:, :], spectra], 0)[forgotten:, :]
            self._earlier += aged - forgotten
        self._dry = spectra

    def outputs(self, end: int, start: int, stop: int, rounds: Rounds) -> Matrices:
        """Frames `start` to `stop`, by outputs, where the last that was taken is the one before `end`."""
        assert self._dry
        first = end - self._dry.rows
        wanted, filters = slice(start - first, stop - first), []
        if self._masker:
            filters.append(self._beamformer(self._dry, self._masker, first, wanted, rounds.mvdr))
        if self._voices:
            filters.append(self._separators(self._dry, wanted, rounds.iva))
        return self._dry[wanted, :] @ Matrices.joined(filters, 1)

    def _beamformer(self, dry: Matrices, masker: Masker, first: int, wanted: slice, rounds: int) -> Matrices:
        """The mask is that of the beamformer's own output so far, which has less noise than a microphone."""
        heard = max(wanted.start - MASK_CONTEXT, 0)
        block, beam = dry[wanted, :], _resumed(self._beam, Matrices.identity(dry.groups, dry.columns, 1))
        before = [sums * math.exp(-block.rows / BEAM_MEMORY) for sums in self._sums]
        for _ in range(rounds):
            mask = masker(dry[heard:, :] @ beam, first + heard)[:, wanted.start - heard : wanted.stop - heard]
            self._sums = [block.correlation(share**2) for share in (mask, 1 - mask)]  # Sure cells count most.
            if before:
                self._sums = [new + old for new, old in zip(self._sums, before, strict=True)]
            beam = self._beam = beamformer(*self._sums)
        return beam

    def _separators(self, dry: Matrices, wanted: slice, rounds: int) -> Matrices:
        lengths = np.where(np.arange(dry.rows) < self._earlier, OVERLAP, 1)
        times = np.cumsum(lengths)
        shares = lengths / (VOICE_MEMORY + np.maximum(times[wanted.start] - times, 0))
        shares = as_floats(shares / shares.sum())
        covariance = dry.correlation(shares)
        plain = Matrices.identity(dry.groups, dry.columns, self._voices) * (covariance.trace() + 1e-10) ** -0.5
        self._separating = iva.separating(dry, shares, _resumed(self._separating, plain), rounds)
        return iva.as_heard(self._separating, covariance)


def _resumed(filters: Matrices | None, plain: Matrices) -> Matrices:
    """Where to go on from. Digital silence leaves a filter 0, and it needs a little of the `plain` one to grow from."""
    return filters + plain * 1e-3 if filters else plain

"""The beamformer of minimum variance and distortionless response, steered by a mask (Higuchi and others, 2016)."""

from __future__ import annotations

import numpy as np

from cepmd.kernels.spatial import Matrices

LOADING = 1e-5
POWER_ROUNDS = 4


def beamformer(speech: Matrices, noise: Matrices) -> Matrices:
    """w, channels by 1, from the covariances S and N. It passes the speech as the first microphone hears it.

    The steering vector is S v, where v is the principal eigenvector of N⁻¹S, so w = v vᴴS e₁ / vᴴSv. Souden's form
    is the same if S has rank one. Here S holds echo and noise too, and that form understood 16 of 27 development
    orders in the kitchen at 0 dB, where this understood 23.
    """
    ratio = noise.solve(speech, LOADING)
    ratio = ratio * (1 / (np.abs(ratio.trace()) + 1e-30))
    principal = ratio.column(0)
    for _ in range(POWER_ROUNDS):
        principal = ratio @ principal
    steering = principal.H @ speech
    return principal @ (steering @ principal).solve(steering.column(0))

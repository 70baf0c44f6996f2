"""Independent vector analysis: filters whose outputs grow loud and soft independently, each in all bins at once.

It is AuxIVA (Ono, 2011) with a Gaussian source whose variance changes with time. With more channels than voices, the
rest is a steady background that is uncorrelated with them (Scheibler and Ono, 2019).
"""

from __future__ import annotations

import numpy as np

from cepmd.arrays import Floats
from cepmd.kernels.spatial import Matrices

FLOOR = 1e-3  # of a voice's mean power: a quieter frame counts no more
LOADING = 1e-5


def mixing(filters: Matrices, covariance: Matrices) -> Matrices:
    """A = (WᴴCW)⁻¹ WᴴC, voices by channels: how each output sounds at each microphone, by least squares."""
    cross = filters.H @ covariance
    return (cross @ filters).solve(cross)


def separating(
    spectra: Matrices, shares: Floats, filters: Matrices, rounds: int, floor: float = FLOOR, loading: float = LOADING
) -> Matrices:
    """W, channels by voices, after more `rounds` from `filters`. `shares` are the frames' weights, which sum to 1.

    For each voice k in turn, V = Σ xᴴx / r, where r is its power in the frame. Then w = V⁻¹ aₖᴴ, scaled to wᴴVw = 1.
    """
    covariance = spectra.correlation(shares)
    columns = [filters.column(voice) for voice in range(filters.columns)]
    for _ in range(rounds):
        for voice, power in enumerate(spectra.total_powers(filters)):
            relative = power / (power @ shares + 1e-12)
            weighted = spectra.correlation(shares / (relative + floor))
            column = weighted.solve(mixing(filters, covariance).H.column(voice), loading)
            columns[voice] = column * (1 / np.sqrt(np.abs((column.H @ weighted @ column).trace()) + 1e-30))
            filters = Matrices.joined(columns, 1)
    return filters


def as_heard(filters: Matrices, covariance: Matrices) -> Matrices:
    """The filters, scaled in each bin so that each output is what the first microphone hears of it."""
    gains = mixing(filters, covariance).column(0)
    return Matrices.joined([filters.column(k) @ gains[k : k + 1, :] for k in range(filters.columns)], 1)

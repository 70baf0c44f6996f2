"""Complex matrices, one for each frequency bin, and the algebra that filters for several microphones need."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cepmd.arrays import Array, Floats, as_floats
from cepmd.kernels import require, vector

LANES: int = vector.BINS_A_GROUP
_CONJUGATE = np.array([[1], [-1]], np.float32)


def _aligned(*shape: int) -> Floats:
    """An empty array whose vectors do not straddle cache lines."""
    size = math.prod(shape)
    room = np.empty(size + 16, np.float32)
    start = -room.ctypes.data % 64 // 4
    return room[start : start + size].reshape(shape)


def in_lanes(values: Array) -> Floats:
    """Real values with the bins last, as groups by the other axes by lanes. Spare lanes are 0."""
    *others, bins = values.shape
    whole, spare = divmod(bins, LANES)
    out = _aligned(whole + 1 if spare else whole, *others, LANES)
    out[:whole] = np.moveaxis(values[..., : whole * LANES].reshape(*others, whole, LANES), -2, 0)
    out[whole:, ..., :spare] = values[..., whole * LANES :]
    out[whole:, ..., spare:] = 0
    return out


def from_lanes(values: Floats, bins: int) -> Floats:
    """The inverse of `in_lanes`."""
    return np.moveaxis(values, 0, -2).reshape(*values.shape[1:-1], -1)[..., :bins]


class Matrices:
    """`values` is groups of bins by rows by columns by (real, imaginary) by lanes.

    Spectra are matrices too, of frames by channels. A real number for each bin is an array of groups by lanes, and
    one for each cell is groups by rows by columns by lanes.
    """

    def __init__(self, values: Floats) -> None:
        self.values = values
        self.groups, self.rows, self.columns = values.shape[:3]

    @classmethod
    def of(cls, array: Array) -> Matrices:
        """The matrices in an array of complex rows by columns by bins."""
        pairs = np.ascontiguousarray(array, np.complex64).view(np.float32).reshape(*array.shape, 2)
        return cls(in_lanes(pairs.swapaxes(-1, -2)))

    @classmethod
    def zeros(cls, groups: int, rows: int, columns: int) -> Matrices:
        return cls(np.zeros((groups, rows, columns, 2, LANES), np.float32))

    @classmethod
    def identity(cls, groups: int, rows: int, columns: int) -> Matrices:
        found = cls.zeros(groups, rows, columns)
        found.values[:, :, :, 0] = np.eye(rows, columns)[:, :, None]
        return found

    @classmethod
    def joined(cls, parts: Sequence[Matrices], axis: int) -> Matrices:
        """One under another if `axis` is 0, and side by side if it is 1."""
        shape = list(parts[0].values.shape)
        shape[axis + 1] = sum(part.values.shape[axis + 1] for part in parts)
        return cls(np.concatenate([part.values for part in parts], axis + 1, out=_aligned(*shape)))

    def array(self, bins: int) -> Array:
        """The inverse of `of`."""
        out = np.empty((self.rows, self.columns, self.groups, LANES), np.complex64)
        out.real, out.imag = self.values.transpose(3, 1, 2, 0, 4)
        return out.reshape(self.rows, self.columns, -1)[..., :bins]

    def __getitem__(self, index: tuple[slice, slice]) -> Matrices:
        return Matrices(self.values[:, index[0], index[1]])

    def column(self, number: int) -> Matrices:
        return self[:, number : number + 1]

    def runs(self, count: int) -> Matrices:
        """Row t is rows t to t + count − 1, end to end. Nothing is copied."""
        require(self.values[0].flags.c_contiguous and 0 < count <= self.rows, "runs of rows")
        shape = self.groups, self.rows - count + 1, self.columns * count, 2, LANES
        strides = self.values.strides[0], self.columns * 8 * LANES, 8 * LANES, 4 * LANES, 4
        return Matrices(np.lib.stride_tricks.as_strided(self.values, shape, strides, writeable=False))

    @property
    def H(self) -> Matrices:
        """The conjugate transpose."""
        return Matrices(np.multiply(self.values.swapaxes(1, 2), _CONJUGATE, order="C"))

    def _empty(self, rows: int, columns: int) -> Floats:
        return _aligned(self.groups, rows, columns, 2, LANES)

    def __add__(self, other: Matrices) -> Matrices:
        return Matrices(np.add(self.values, other.values, out=self._empty(self.rows, self.columns)))

    def __sub__(self, other: Matrices) -> Matrices:
        return Matrices(np.subtract(self.values, other.values, out=self._empty(self.rows, self.columns)))

    def __mul__(self, factors: Floats | float) -> Matrices:
        """The product with a real number, by one for each bin, or by one for each cell."""
        factors = np.asarray(factors, np.float32)
        if factors.ndim:
            factors = factors[:, None, None, None] if factors.ndim == 2 else factors[:, :, :, None]
        return Matrices(np.multiply(self.values, factors, out=self._empty(self.rows, self.columns)))

    def __matmul__(self, other: Matrices) -> Matrices:
        out = self._empty(self.rows, other.columns)
        vector.complex_product(self.values, other.values, out)
        return Matrices(out)

    def correlation(self, weights: Floats, other: Matrices | None = None) -> Matrices:
        """selfᴴ diag(weights) other, or with itself. `weights` is one for each row, or groups by rows by lanes."""
        weights = as_floats(weights)
        if weights.ndim == 1:
            weights = np.broadcast_to(np.repeat(weights[:, None], LANES, 1), (self.groups, self.rows, LANES))
        second = other or self
        out = self._empty(self.columns, second.columns)
        vector.weighted_product(self.values, weights, second.values, other is None, out)
        return Matrices(out)

    def solve(self, other: Matrices, loading: float = 0.0) -> Matrices:
        """(self + loading diag(self))⁻¹ other, where this is a covariance. A row that adds nothing is passed over."""
        out = self._empty(self.rows, other.columns)
        vector.hermitian_solve(self.values, other.values, loading, out)
        return Matrices(out)

    def trace(self) -> Floats:
        """The trace's real part, for each bin."""
        return np.asarray(np.einsum("giil->gl", self.values[:, :, :, 0]))

    def powers(self) -> Floats:
        """|x|² of each cell."""
        return np.asarray(np.einsum("grcpl,grcpl->grcl", self.values, self.values))

    def total_powers(self, filters: Matrices) -> Floats:
        """Σ over the bins of |self filters|², as columns by rows."""
        out = np.zeros((filters.columns, self.rows, LANES), np.float32)
        vector.product_powers(self.values, filters.values, out)
        return out @ np.ones(LANES, np.float32)

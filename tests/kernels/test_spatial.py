"""Matrices in lanes, beside NumPy's in float64. Arrays here are bins by rows by columns."""

import numpy as np
import pytest

from cepmd.kernels import signal, spatial
from cepmd.kernels.spatial import Matrices, from_lanes, in_lanes

BINS = 37
SHAPES = [(1, 1, 1), (5, 3, 2), (70, 4, 7), (4, 70, 4)]


@pytest.fixture(autouse=True)
def lanes_of_each_instruction_set(each_instruction_set, monkeypatch):
    monkeypatch.setattr(spatial, "vector", signal.vector)
    monkeypatch.setattr(spatial, "LANES", signal.vector.BINS_A_GROUP)


def drawn(seed, rows, columns):
    return np.random.default_rng(seed).standard_normal((BINS, rows, columns, 2)) @ [1, 1j]


def packed(array):
    return Matrices.of(array.transpose(1, 2, 0))


def assert_close(matrices, expected):
    found = matrices.array(BINS).transpose(2, 0, 1)
    np.testing.assert_allclose(found, expected, atol=2e-5 * np.abs(expected).max())


@pytest.mark.parametrize(("rows", "terms", "columns"), SHAPES)
def test_products(rows, terms, columns):
    a, b = drawn(0, rows, terms), drawn(1, terms, columns)
    assert_close(packed(a) @ packed(b), a @ b)
    assert_close(packed(b).H @ packed(a).H, (a @ b).conj().swapaxes(1, 2))
    np.testing.assert_allclose(packed(a).total_powers(packed(b)), (np.abs(a @ b) ** 2).sum(0).T, rtol=1e-5)


@pytest.mark.parametrize(("frames", "left", "right"), SHAPES)
def test_correlations(frames, left, right):
    a, b, weights = drawn(0, frames, left), drawn(1, frames, right), np.random.default_rng(2).random((frames, BINS))
    equation = "fti,tf,ftj->fij"
    assert_close(packed(a).correlation(in_lanes(weights), packed(b)), np.einsum(equation, a.conj(), weights, b))
    assert_close(packed(a).correlation(in_lanes(weights)), np.einsum(equation, a.conj(), weights, a))
    assert_close(packed(a).correlation(weights[:, 0]), np.einsum(equation, a.conj(), weights[:, :1], a))
    np.testing.assert_allclose(from_lanes(in_lanes(weights), BINS), weights, rtol=1e-6)


@pytest.mark.parametrize("size", [1, 2, 5, 32])
def test_solving(size):
    x, b = drawn(0, 4 * size, size), drawn(1, size, 3)
    a = x.conj().swapaxes(1, 2) @ x
    assert_close(packed(a).solve(packed(b), 0.1), np.linalg.solve(a + 0.1 * a * np.eye(size), b))


def test_solving_passes_over_a_silent_channel():
    x, b = drawn(0, 20, 3) * [1, 0, 1], drawn(1, 3, 2)
    a = x.conj().swapaxes(1, 2) @ x
    assert_close(packed(a).solve(packed(b)), np.linalg.pinv(a) @ b)


def test_runs_of_rows():
    a = drawn(0, 9, 2)
    assert_close(packed(a).runs(3), np.concatenate([a[:, :-2], a[:, 1:-1], a[:, 2:]], 2))


def test_shapes_that_do_not_fit_are_refused():
    a = packed(drawn(0, 3, 2))
    for call in (lambda: a @ a, lambda: a.solve(a), lambda: a.correlation(np.ones(3), a.H), lambda: a.total_powers(a)):
        with pytest.raises(ValueError, match="do not fit"):
            call()

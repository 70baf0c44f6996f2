"""The parts of the encoder's layers, against their equations in float64, at sizes that fill no vector."""

import numpy as np
import pytest
from scipy.special import ndtr, softmax

from cepmd.kernels.signal import dense as kernel
from cepmd.kernels.signal import power_spectra
from cepmd.kernels.signal.dense import Dense
from cepmd.kernels.signal.transformer import attend, standardised

pytestmark = pytest.mark.usefixtures("each_instruction_set")


def normal(*shape):
    return np.random.default_rng(shape).standard_normal(shape).astype(np.float32)


@pytest.mark.parametrize(
    ("frames", "inputs", "outputs"), [(1, 1, 1), (7, 19, 33), (50, 64, 96), (13, 40, 7), (151, 32, 64)]
)
def test_dense(frames, inputs, outputs):
    values, weights, bias = normal(frames, inputs), normal(outputs, inputs), normal(outputs)
    dense, expected = Dense(weights, bias), values.astype(float) @ weights.T + bias
    np.testing.assert_allclose(dense(values), expected, atol=2e-5)
    np.testing.assert_allclose(dense.gelu(values), expected * ndtr(expected), atol=2e-5)
    total = np.ones((frames, outputs), np.float32)
    dense.add_to(total, values)
    np.testing.assert_allclose(total, expected + 1, atol=2e-5)


@pytest.mark.parametrize("per_word", [1, 2, 4])
@pytest.mark.parametrize(
    ("frames", "inputs", "outputs"), [(1, 1, 1), (7, 19, 33), (50, 640, 96), (13, 40, 7), (151, 32, 64)]
)
def test_quantised_dense(frames, inputs, outputs, per_word, monkeypatch):
    if per_word > kernel.vector.PER_WORD:
        pytest.skip("this build or processor has no such instruction")
    monkeypatch.setattr(kernel.vector, "PER_WORD", per_word)
    random, bias = np.random.default_rng(inputs), normal(outputs)
    # On the grids, rounding loses nothing, and the extremes show any overflow.
    whole, levels = random.integers(-127, 128, (outputs, inputs)), random.integers(0, 255, (frames, inputs))
    whole[0], levels[0], whole[:, 0], levels[:, -1], levels[:, 0] = 127, 254, -127, 254, 0
    weights, values = whole * normal(outputs, 1) / 127, (levels - 100) * np.abs(normal(frames, 1)) / 100
    dense, expected = Dense(weights, bias, quantised=True), values @ weights.T + bias
    np.testing.assert_allclose(dense(values), expected, rtol=1e-5, atol=2e-4)
    np.testing.assert_allclose(dense.gelu(values), expected * ndtr(expected), rtol=1e-5, atol=2e-4)
    total = np.ones((frames, outputs), np.float32)
    dense.add_to(total, values)
    np.testing.assert_allclose(total, expected + 1, rtol=1e-5, atol=2e-4)
    np.testing.assert_allclose(dense(0 * values), np.tile(bias, (frames, 1)))

    values, weights = normal(frames, inputs), normal(outputs, inputs)
    errors = Dense(weights, bias, quantised=True)(values) - Dense(weights, bias)(values)
    assert np.sqrt(np.square(errors).mean() / inputs) < 0.012


@pytest.mark.parametrize("inputs", [1, 19, 64, 384, 1280, 5000])
def test_fine_integers_are_near_the_floats_and_never_overflow(inputs):
    values, weights, bias = normal(13, inputs), normal(35, inputs), normal(35)
    values[0], weights[0], weights[1] = 1, 1, -1  # the largest sums that there can be
    errors = Dense(weights, bias, quantised=True, fine=True)(values) - (values.astype(float) @ weights.T + bias)
    assert np.abs(errors).max() < 0.003 * np.sqrt(inputs) * max(np.sqrt(inputs / 64), 1)
    assert np.abs(errors[0, :2]).max() < 1e-5 * inputs


def test_inputs_of_zero_stay_zero_in_integers():
    """As after a GELU, where most are. Their errors would all be the same, and add up."""
    values = np.zeros((50, 2000), np.float32)
    values[:, 0], values[:, 1] = -0.17, np.linspace(5, 15, 50)
    found = Dense(np.ones((1, 2000)), np.zeros(1), quantised=True)(values)
    np.testing.assert_allclose(found[:, 0], values.sum(1), atol=0.06)


def test_gelu_of_any_size():
    values = np.concatenate([np.linspace(-12, 12, 999), [-1e20, -1e4, 1e4, 1e20]]).astype(np.float32)[:, None]
    found = Dense(np.ones((1, 1)), np.zeros(1)).gelu(values)
    np.testing.assert_allclose(found, values * ndtr(values.astype(float)), atol=5e-6, rtol=1e-6)


@pytest.mark.parametrize(
    ("frames", "heads", "size", "gain"), [(1, 1, 1, 1), (53, 3, 5, 1), (101, 2, 64, 1), (9, 2, 8, 9)]
)
def test_attention(frames, heads, size, gain):
    parts = gain * normal(frames, 3 * heads * size)
    queries, keys, values = parts.astype(float).reshape(frames, 3, heads, size).transpose(1, 2, 0, 3)
    expected = softmax(queries @ keys.transpose(0, 2, 1) / np.sqrt(size), 2) @ values
    np.testing.assert_allclose(attend(parts, heads), np.hstack(expected), atol=1e-5 * gain**2)
    np.testing.assert_allclose(attend(parts, heads, quantised=True), np.hstack(expected), atol=2e-3 * gain**2)


@pytest.mark.parametrize("width", [1, 7, 384, 37])
def test_standardised(width):
    values = normal(5, width).astype(float) + 3
    expected = (values - values.mean(1, keepdims=True)) / np.sqrt(values.var(1, keepdims=True) + 1e-5)
    np.testing.assert_allclose(standardised(values), expected, atol=1e-5)


@pytest.mark.parametrize(("side", "step", "frames"), [(20, 160, 37), (3, 1, 1), (5, 30, 16)])
def test_power_spectra(side, step, frames):
    window, samples = normal(side**2), normal(side**2 + (frames - 1) * step)
    framed = np.lib.stride_tricks.sliding_window_view(samples.astype(float), side**2)[::step]
    expected = np.abs(np.fft.rfft(framed * window)) ** 2
    np.testing.assert_allclose(power_spectra(samples, window, step, frames), expected, atol=2e-5 * side**2)


def test_wrong_shapes_are_refused():
    dense = Dense(normal(4, 3), normal(4))
    for call in (
        lambda: Dense(normal(4, 3), normal(3)),
        lambda: Dense(normal(4, 3), normal(3), quantised=True),
        lambda: Dense(normal(4, 3), normal(4), quantised=True)(normal(2, 4)),
        lambda: dense(normal(2, 4)),
        lambda: dense.add_to(normal(3, 4), normal(2, 3)),
        lambda: attend(normal(2, 12), 3),
        lambda: power_spectra(normal(20), normal(16), 5, 2),
        lambda: power_spectra(normal(20), normal(15), 1, 1),
    ):
        with pytest.raises(ValueError, match="kernel"):
            call()

"""Each kernel against its twin, on seeded random input, for every instruction set."""

import numpy as np
import pytest
import twins
from scipy.integrate import quad
from scipy.stats import norm

from cepmd.acoustic.gmm.rules import RULES
from cepmd.acoustic.gmm.rules.impute import PeakCurve
from cepmd.frontend.filterbank import analyser
from cepmd.frontend.statics import transform
from cepmd.kernels.emission import Mixtures, Moments, Occupancy, score_states
from cepmd.kernels.noise import Hold, NoiseAndChannel, NoiseModel
from cepmd.kernels.signal import (
    block_variances,
    checksum,
    count_at_peaks,
    logarithms,
    mean_and_variance,
    unpack_floats,
    with_differences,
)
from cepmd.kernels.signal.layers import surrounded
from cepmd.options import Choices
from cepmd.values.config import DEFAULT
from cepmd.values.kinds import Kind
from cepmd.values.models import Macro, ModelBuilder

pytestmark = pytest.mark.usefixtures("each_instruction_set")
SEEDS = range(12)


class Case:
    """Random models with statics and deltas, and frames that include outliers. Seed 0 has one frame."""

    def __init__(self, seed, largest=5):
        self.random = random = np.random.default_rng(seed)
        self.statics, frames = int(random.integers(1, 21)), 1 if seed == 0 else random.integers(2, 150)
        dims, pools = 2 * self.statics, ModelBuilder()
        for _ in range(random.integers(1, 7)):
            gaussians = []
            for weight in random.dirichlet(np.full(random.integers(1, largest + 1), 3)):
                mean, variance = random.normal(8, 6, dims), np.exp(random.uniform(-4, 4, dims))
                gaussians.append((pools.add_gaussian(pools.add_mean(mean), pools.add_variance(variance)), weight))
            pools.add_state(gaussians)
        self.span, self.prior = random.uniform(1, 200, dims), (random.normal(8, 1, dims), random.uniform(20, 50, dims))
        for name, vector in (("featMin", 0 * self.span), ("featMax", self.span), ("featMean", self.prior[0])):
            pools.macros.append(Macro("u", name, pools.add_mean(vector), ""))
        pools.macros.append(Macro("v", "featVar", pools.add_variance(self.prior[1]), ""))
        pools.kind = Kind.parse("FBANK_D")
        self.models = pools.build()
        self.mixtures = self.models.mixtures
        near = random.integers(len(self.mixtures.means), size=frames)
        x = self.mixtures.means[near] + random.normal(size=(frames, dims)) * np.sqrt(self.mixtures.variances[near])
        x[random.random(x.shape) < 0.01] *= 1e4
        x[random.random(x.shape) < 0.02] = 0
        self.x = x.astype(np.float32)

    def masks(self, soft):
        mixed = self.random.random(self.x.shape)
        if soft:
            mixed = np.choose(self.random.integers(5, size=mixed.shape), [mixed, mixed, 0, 1, 1 - 1e-7])
        return [
            m.astype(np.float32) for m in (mixed if soft else mixed > 0.5, np.zeros_like(mixed), np.ones_like(mixed))
        ]

    def score(self, rule, mask, **options):
        scorer = RULES[rule].scorer(self.models, Choices(**options))
        return np.asarray(scorer(self.mixtures, self.x, mask, np.arange(self.mixtures.state_count)))


def agree(found, wanted):
    """To float32's precision on large scores, and to 0.005 nats on any."""
    assert np.isfinite(found).all()
    np.testing.assert_allclose(found, wanted, rtol=2e-5, atol=5e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_gauss_marginal_and_soft(seed):
    case = Case(seed)
    agree(case.score("gauss", None), twins.gauss(case.mixtures, case.x))
    for mask in case.masks(soft=False):
        agree(case.score("marginal", mask), twins.marginal(case.mixtures, case.x, mask))
    for mask in case.masks(soft=True):
        agree(case.score("soft", mask), twins.soft(case.mixtures, case.x, mask, case.span))


@pytest.mark.parametrize("seed", SEEDS)
def test_bounded(seed):
    case = Case(seed)
    for mask in case.masks(soft=True):
        agree(case.score("bounded", mask), twins.bounded(case.mixtures, case.x, mask, case.statics))


@pytest.mark.parametrize("seed", SEEDS)
def test_bounded_on_positive_channels(seed):
    """With no channel near 0, the kernel takes its quick way."""
    case = Case(seed)
    case.mixtures = case.mixtures.moved(abs(case.mixtures.means), case.mixtures.variances)
    case.x = abs(case.x) + np.float32(0.25 * (1 + seed))
    for mask in case.masks(soft=True):
        agree(case.score("bounded", mask), twins.bounded(case.mixtures, case.x, mask, case.statics))


@pytest.mark.parametrize("seed", SEEDS)
def test_impute(seed):
    case = Case(seed)
    curve = PeakCurve.fit(case.mixtures.means[:, : case.statics], case.mixtures.variances[:, : case.statics])
    for mask in case.masks(soft=False):
        given = case.mixtures, case.x, mask, case.statics
        agree(case.score("impute", mask), twins.impute(*given))
        agree(case.score("impute", mask, correction="1"), twins.impute(*given, 0.5))
        agree(case.score("impute", mask, correction="both"), twins.impute(*given, 0.5, curve))
    # The guess rests on the difference between Gaussians' scores, which float32 cannot hold for far outliers.
    case.x = case.x.clip(-20, 40)
    case.mixtures = case.mixtures.moved(case.mixtures.means, np.maximum(case.mixtures.variances, 1))
    for mask in case.masks(soft=False):
        by_state = twins.impute_by_state(case.mixtures, case.x, mask, case.statics)
        agree(case.score("impute", mask, impute="state"), by_state)


@pytest.mark.parametrize("seed", SEEDS)
def test_uncertainty(seed):
    case = Case(seed)
    for mask in case.masks(soft=True):
        spread = (1e3 * mask**4).astype(np.float32)
        agree(case.score("uncertainty", spread), twins.uncertainty(case.mixtures, case.x, spread))
        divided = case.score("uncertainty", spread, uncertainty="prior-divided")
        agree(divided, twins.uncertainty(case.mixtures, case.x, spread, case.prior))


@pytest.mark.parametrize("seed", SEEDS)
def test_with_nothing_missing_every_rule_is_gauss(seed):
    case, single = Case(seed), Case(seed, largest=1)
    for rule in ("marginal", "soft", "bounded"):
        agree(case.score(rule, np.ones_like(case.x)), case.score("gauss", None))
    agree(case.score("impute", np.ones_like(case.x), impute="state"), case.score("gauss", None))
    agree(single.score("impute", np.ones_like(single.x)), single.score("gauss", None))
    for form in ("added", "prior-divided"):
        agree(case.score("uncertainty", np.zeros_like(case.x), uncertainty=form), case.score("gauss", None))


def test_scores_stay_finite_for_absurd_features():
    case = Case(3)
    case.x[::2], case.x[1::2] = 3e38, -3e38
    for rule in RULES:
        assert np.isfinite(case.score(rule, case.masks(soft=rule == "soft")[0])).all()


@pytest.mark.parametrize(("mean", "deviation"), [(10, 2), (0.5, 1), (-3, 0.7), (20, 1), (5, 30)])
def test_the_bounded_term_is_the_integral(mean, deviation):
    case = Case(1)
    case.mixtures = Mixtures.of_singles(np.full((1, 1), mean, np.float32), np.full((1, 1), deviation**2, np.float32))
    case.x = np.array([[1e-4], [0.01], [0.1], [0.3], [1], [5], [12], [40]], np.float32)
    wanted = [np.log(quad(norm(mean, deviation).pdf, 0, y, epsabs=0)[0] / y) for y in case.x[:, 0].astype(float)]
    np.testing.assert_allclose(case.score("bounded", np.zeros_like(case.x))[0], wanted, atol=2e-4)
    for y, integral in zip(case.x, wanted, strict=True):  # alone, so that the larger ones take the quick way
        case.x = y[None]
        assert case.score("bounded", np.zeros_like(case.x)).item() == pytest.approx(integral, abs=2e-4)


def test_the_peak_curve_recovers_an_exponential():
    means = np.linspace(2, 12, 200).reshape(-1, 4)
    peaks = -1.5 + 0.9 * np.exp(-0.4 * (means - 2))
    np.testing.assert_allclose(PeakCurve.fit(means, np.exp(-2 * peaks) / (2 * np.pi))(means), peaks, atol=0.02)


@pytest.mark.parametrize("seed", SEEDS)
def test_statistics(seed):
    case = Case(seed)
    x, random = np.clip(case.x, -40, 60), case.random
    occupancy = Occupancy(
        random.integers(len(x), size=99), random.integers(case.mixtures.state_count, size=99), random.random(99)
    )
    found = Moments.about(case.mixtures.means).add(case.mixtures, x, occupancy)
    counts, sums, squares = twins.moments(case.mixtures, x, occupancy)
    np.testing.assert_allclose(found.counts, counts[:, 0], rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(found.sums, sums, rtol=1e-4, atol=5e-3)
    np.testing.assert_allclose(found.squares, squares, rtol=1e-4, atol=5e-2)


@pytest.mark.parametrize("seed", SEEDS)
def test_each_state_as_one_gaussian(seed):
    mixtures = Case(seed).mixtures
    weights = (mixtures.owners == np.arange(mixtures.state_count)[:, None]) * mixtures.weights.astype(float)
    weights, means = weights / weights.sum(1, keepdims=True), mixtures.means.astype(float)
    expected = weights @ means, weights @ (mixtures.variances + means**2) - (weights @ means) ** 2
    np.testing.assert_allclose(mixtures.merged, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("power", [True, False])
@pytest.mark.parametrize("phase", [0.0, 1.0, 1.5])
def test_the_noise_model_and_its_jacobian(phase, power):
    random, dct = np.random.default_rng(7), transform(DEFAULT, 23).astype(float)
    means = np.hstack([random.normal(12, 3, (37, 23)) @ dct.T, random.normal(size=(37, 13))])
    variances, noise, spread = random.uniform(1, 9, (37, 26)), dct @ random.normal(12, 1, 23), random.uniform(1, 4, 26)
    channel, model, jacobians = (
        random.normal(size=13),
        NoiseModel(dct, phase, power),
        np.empty((37, 13, 13), np.float32),
    )
    found, found_variances = model.corrupt(means, variances, NoiseAndChannel(channel, noise, spread), jacobians)

    x = means[:, :13] + channel
    steps = [
        twins.noisy(x + h, noise, dct, phase, power) - twins.noisy(x - h, noise, dct, phase, power)
        for h in 1e-4 * np.eye(13)
    ]
    g = np.stack(steps, axis=2) / 2e-4
    np.testing.assert_allclose(jacobians, g, atol=1e-4)
    np.testing.assert_allclose(found[:, :13], twins.noisy(x, noise, dct, phase, power), atol=1e-3)
    np.testing.assert_allclose(found[:, 13:], np.einsum("kij,kj->ki", g, means[:, 13:]), atol=1e-3)
    for block in (slice(13), slice(13, 26)):
        wanted = np.einsum("kij,kj->ki", g**2, variances[:, block]) + (np.eye(13) - g) ** 2 @ spread[block]
        np.testing.assert_allclose(found_variances[:, block], wanted, rtol=1e-3)

    unchanged = model.corrupt(means, variances, NoiseAndChannel(np.zeros(13), dct @ np.full(23, -200), spread))
    np.testing.assert_allclose(unchanged, [means, variances], atol=1e-4)


@pytest.mark.parametrize("level", [0, 12, 25])
@pytest.mark.parametrize("count", [1, 16, 37])
def test_the_sums_that_fit_the_noise(level, count):
    random, dct = np.random.default_rng(count), transform(DEFAULT, 23).astype(float)
    means = np.hstack([random.normal(12, 3, (count, 23)) @ dct.T, random.normal(size=(count, 26))])
    around = NoiseAndChannel(random.normal(size=13), dct @ random.normal(level, 1, 23), random.uniform(1, 4, 39))
    variances, model, g = random.uniform(1, 9, (count, 39)), NoiseModel(dct, 0.5, True), np.empty((count, 13, 13), "f")
    noisy = model.corrupt(means, variances, around, g)
    frames, weights = noisy[0][:, None] + random.normal(1, 3, (count, 5, 39)), random.random((count, 5, 1))
    centres = noisy[0] + random.normal(size=(count, 39))
    sums = [(weights * (frames - centres[:, None]) ** order).sum(1) for order in (1, 2)]
    found = model.fit(means, variances, around, np.hstack([*sums, weights.sum(1)]), centres)
    for ours, wanted in zip(found, twins.noise_fit(*noisy, g.astype(float), frames, weights), strict=True):
        np.testing.assert_allclose(ours, wanted, rtol=1e-3, atol=1e-5 * np.abs(wanted).max() + 1e-9)

    for longest in (0.01, 1e9):
        hold = Hold(*(random.uniform(1, 2, size).astype("f") for size in (13, 13, 39)), longest)
        moved, gain = model.step(around, found, hold)
        wanted, wanted_gain = twins.noise_step(around, found, hold, model.inverse)
        np.testing.assert_allclose([*np.hstack(moved), gain], [*np.hstack(wanted), wanted_gain], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_logarithms_and_the_inputs_of_the_mask(seed):
    spectrum = np.random.default_rng(seed).lognormal(8, 1 + seed, (8 + 32 * seed, 64)).astype(np.float32)
    np.testing.assert_allclose(logarithms(spectrum[1:, seed:]), np.log(spectrum[1:, seed:]), rtol=1e-6, atol=1e-6)
    spectrum[:, 50:] = 0
    given = spectrum, 8, (24, seed), 5, 1e-12, 20.0
    np.testing.assert_allclose(surrounded(*given), twins.surrounded(*given), atol=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_column_moments_and_stored_floats(seed):
    values = np.random.default_rng(seed).normal(1e4, 1, (1 + 7 * seed, 1 + 3 * seed)).astype(np.float32)
    np.testing.assert_allclose(mean_and_variance(values), [values.mean(0, float), values.var(0, float)], rtol=1e-9)
    for order in "<>":
        for last in (1.0, 3e38, np.inf, -np.inf, np.nan):
            values[-1, -1] = last
            found, finite = unpack_floats(values.astype(f"{order}f4").tobytes(), order)
            assert (found.tobytes(), finite) == (values.tobytes(), np.isfinite(last))


@pytest.mark.parametrize("seed", SEEDS)
def test_filter_bank_and_regression(seed):
    random = np.random.default_rng(seed)
    flags = {key: bool(random.integers(2)) for key in ("usepower", "zmeansource", "rawenergy", "doublefft")}
    front = analyser(DEFAULT.with_values(windowsize=random.uniform(1e5, 4e5), **flags), random.uniform(208, 1250))
    samples = random.normal(300, 2000, len(front.bank.window) + seed * 3 * front.step).astype(np.float32)
    np.testing.assert_allclose(front(samples), twins.filter_bank(front.bank, samples, front.step), rtol=2e-4)

    statics, weights = random.normal(size=(1 + 3 * seed, 1 + seed)), np.array([-3, -2, -1, 0, 1, 2, 3]) / 28
    wanted = np.hstack([statics, deltas := twins.regress(statics, weights), twins.regress(deltas, abs(weights))])
    np.testing.assert_allclose(with_differences(statics, (weights, abs(weights))), wanted, atol=1e-6)
    data = random.bytes(2 * 101 * seed)
    assert checksum(data) == int.from_bytes(data, "big") % 36897


@pytest.mark.parametrize("seed", SEEDS)
def test_the_quick_looks_at_samples(seed):
    random = np.random.default_rng(seed)
    x = np.rint(random.normal(0, 10 + 5 * seed, 1 + 97 * seed)).astype(np.float32)
    assert count_at_peaks(x, 90) == np.count_nonzero((x >= min(x.max(), 90)) | (x <= max(x.min(), -90)))
    x[:44], x[45:88] = 0.1, 7
    blocks = x[: len(x) // 44 * 44].reshape(-1, 44)
    np.testing.assert_allclose(block_variances(x, 44), blocks.var(1, float), rtol=1e-4, atol=1e-30)


def test_the_noise_model_of_a_transform_that_is_not_of_cosines():
    random = np.random.default_rng(0)
    dct, means, noise = random.normal(size=(5, 9)), random.normal(size=(11, 5)), random.normal(size=5)
    jacobians, around = np.empty((11, 5, 5), np.float32), NoiseAndChannel(np.zeros(5), noise, np.ones(5))
    NoiseModel(dct, 0, True).corrupt(means, np.ones((11, 5)), around, jacobians)
    steps = [np.subtract(*(twins.noisy(means + s, noise, dct, 0, True) for s in (h, -h))) for h in 1e-4 * np.eye(5)]
    np.testing.assert_allclose(jacobians, np.stack(steps, axis=2) / 2e-4, atol=1e-4)


def test_shapes_and_indices_are_checked_before_a_kernel_runs():
    case = Case(2)
    for call in (
        lambda: score_states(case.mixtures, case.x[:, 1:]),
        lambda: score_states(case.mixtures, case.x, np.array([-1])),
        lambda: score_states(case.mixtures, case.x, np.array([case.mixtures.state_count])),
        lambda: case.score("marginal", case.x[1:]),
        lambda: Moments.about(case.mixtures.means).add(case.mixtures, case.x, Occupancy([len(case.x)], [0], [1.0])),
    ):
        with pytest.raises(ValueError, match="do not fit"):
            call()

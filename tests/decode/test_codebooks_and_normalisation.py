"""Feature posteriors, uncertainty decoding and ML normalisation."""

import itertools
from pathlib import Path

import h5py
import numpy as np
import pytest
import twins
from scipy.stats import multivariate_normal
from support import accuracy, features, run, write_htk

from cepmd.acoustic.gmm.adapt.norm import scale_and_offset
from cepmd.frontend.statics import transform
from cepmd.io.stored.codebook import Codebook, read_codebook
from cepmd.kernels.emission import Mixtures, Moments, Occupancy
from cepmd.kernels.noise import NoiseAndChannel, NoiseModel
from cepmd.masks.posterior import log_likelihoods, posteriors
from cepmd.values.config import DEFAULT

BOOK = "cepmd codebook -C model/config -S train.scp -I train.txt -o book"
POSTERIOR = "mdmask -C model/config -S noisy.scp -o var.h5 --method posterior --codebook book --features means"
PLAIN = "mdrecog --model model --adapt none"


def test_uncertainty_decoding(here):
    run(f"{BOOK} --mixtures 1")
    plain = accuracy(f"{PLAIN} -S noisy.scp")
    for options in ("", "--posteriors forward-backward", "--set NOISEEST=ORACLE", "--covariance full"):
        run(f"{POSTERIOR} {options}")
        assert accuracy(f"{PLAIN} --rule uncertainty --masks var.h5 means/*.htk") > plain + 15
    with h5py.File("var.h5") as file:
        variances, means = file["masks/test00"][()], features("means/test00.htk")
        assert file.attrs["kind"] == "variance"
    np.testing.assert_allclose(means[:, 13:26], twins.regress(means[:, :13]), atol=1e-4)
    np.testing.assert_allclose(
        variances[:, 13:26], twins.regress(variances[:, :13], (0.04, 0.01, 0, 0.01, 0.04)), rtol=1e-4
    )

    misfit = run(f"{POSTERIOR} --set NUMCHANS=20", 1).errors
    assert len(misfit) == 1 and "book: " in misfit[0] and "NUMCHANS is 23 there and 20 here" in misfit[0]
    assert (
        "--rule soft needs soft masks, and var.h5 has variance"
        in run(f"{PLAIN} --rule soft --masks var.h5 means/*", 1).err
    )


def test_vector_quantisation(here):
    run(f"{BOOK} --kind vq --size 32 --set NUMCEPS=5 && mdfeat --set NUMCEPS=5 --codebook book -S test.scp -o q")
    run("mdfeat --set NUMCEPS=5 -S test.scp -o f")
    book, used = read_codebook("book"), [0, 1, 2, 3, 4, 12]
    np.testing.assert_allclose(book.transitions.sum(1), 1, atol=1e-5)
    assert np.flatnonzero(book.metric).tolist() == used and book.transitions.diagonal().mean() > 0.3
    distances = ((features("f/test00.htk")[:, None, :6] - book.means[:, used]) ** 2 * book.metric[used]).sum(2)
    np.testing.assert_allclose(features("q/test00.htk")[:, :6], book.means[distances.argmin(1)][:, used], atol=1e-5)


@pytest.mark.usefixtures("each_instruction_set")
def test_posteriors_over_time_are_those_of_every_sequence():
    random = np.random.default_rng(0)
    priors, transitions, logs = random.dirichlet([1] * 3), random.dirichlet([1] * 3, 3), random.normal(-60, 2, (4, 3))
    book, wanted = Codebook("vq", "", None, None, priors, transitions, None), np.zeros((4, 3))
    for path in map(list, itertools.product(range(3), repeat=4)):
        wanted[range(4), path] += (
            priors[path[0]] * transitions[path[:-1], path[1:]].prod() * np.exp(logs[range(4), path].sum())
        )
    np.testing.assert_allclose(posteriors(book, logs, True), wanted / wanted.sum(1, keepdims=True), atol=1e-5)
    alone = priors * np.exp(logs)
    np.testing.assert_allclose(posteriors(book, logs, False), alone / alone.sum(1, keepdims=True), atol=1e-5)


def test_full_covariances_are_g_v_g_plus_f_v_f():
    random, dct = np.random.default_rng(0), transform(DEFAULT, 23)
    means, variances, spread = (
        random.normal(12, 2, (1, 23)) @ dct.T,
        random.uniform(5, 9, (1, 13)),
        random.uniform(2, 4, 13),
    )
    model, noise, g = NoiseModel(dct, 1.5, True), dct @ np.full(23, 12.0), np.empty((1, 13, 13), np.float32)
    centre = model.corrupt(means, variances, NoiseAndChannel(np.zeros(13), noise, spread), g)[0][0]
    f, y = np.eye(13) - g[0], centre + random.normal(size=(5, 13))
    wanted = multivariate_normal(centre, g[0] * variances @ g[0].T + f * spread @ f.T).logpdf(y)
    found = log_likelihoods(Codebook("vq", "", means, variances, None, None, None), model, y, noise, spread, True)
    np.testing.assert_allclose(found[:, 0], wanted, atol=1e-2)


@pytest.mark.parametrize("seed", range(5))
def test_normalisation_recovers_a_scale_and_offset_and_is_the_maximum(seed):
    random = np.random.default_rng(seed)
    clean = Mixtures.of_singles(random.normal(0, 3, (8, 4)), random.uniform(0.5, 2, (8, 4)))
    states, a, b = random.integers(8, size=5000), random.uniform(0.5, 2, 4), random.normal(0, 5, 4)
    x = a * random.normal(clean.means[states], np.sqrt(clean.variances[states])) + b
    moments = Moments.about(clean.means + 1).add(clean, x, Occupancy(np.arange(5000), states, np.ones(5000)))
    scale, offset = scale_and_offset(clean, moments, np.ones(8, bool))
    np.testing.assert_allclose(scale, a, rtol=0.03)
    np.testing.assert_allclose(offset, b, atol=0.15)

    def likelihood(a, b):
        return twins.log_density(x, a * clean.means[states] + b, a**2 * clean.variances[states]).sum()

    for da, db in itertools.product((-1e-3, 0, 1e-3), repeat=2):
        assert likelihood(scale + da, offset + db) <= likelihood(scale, offset)


def test_normalisation_of_another_front_end_never_lowers_the_likelihood(here):
    run("mdfeat -S train.scp -o f && mdfeat -S noisy.scp -o f")
    for path in Path("f").iterdir():
        write_htk(path, features(path)[:, :26] * (1 if "train" in path.name else 3) + 5)
    run("mdtrain f/train* -I train.txt -M m --set TARGETKIND=USER --set CMVN=T --mixtures 1")

    def scores(options):
        rows = run(f"mdrecog --model m f/test* --format jsonl --adapt {options}").out.splitlines()
        return np.array([float(row.split('"score": ')[1].split(",")[0]) for row in rows])

    none, once, twice = scores("none"), scores("norm"), scores("norm --passes 3")
    assert (once > none).all() and (twice >= once - 0.01).all()
    assert (scores("norm --classes 2") >= none).all()
    for how in ("forward-backward", "nbest"):
        assert scores(f"norm --posteriors {how}").sum() > none.sum()

"""WPE, IVA and MVDR beside their equations in float64, and beside nara_wpe and pyroomacoustics."""

import numpy as np
import pytest
from scenes import party
from scipy.linalg import eigh

from cepmd.frontend.microphones import iva
from cepmd.frontend.microphones.mvdr import beamformer
from cepmd.frontend.microphones.wpe import FLOOR, Wpe
from cepmd.frontend.stft import Stft
from cepmd.kernels.spatial import Matrices

HOP, BINS = 64, 129


def spectra(microphones):
    """Frames by channels by bins."""
    return Stft(HOP).analyse(party(microphones, words=4)[0], last=True).astype(complex)


def assert_agree(found, expected, decibels=60):
    """In every bin."""
    errors = (np.abs(found.array(BINS) - expected) ** 2).sum((0, 1)) / (np.abs(expected) ** 2).sum((0, 1))
    assert errors.max() < 10 ** (-decibels / 10)


def wpe_twin(x, taps, delay, rounds):
    past = np.concatenate([np.pad(x, ((delay + k, 0), (0, 0), (0, 0)))[: len(x)] for k in range(taps)], 1)
    y = x
    for _ in range(rounds):
        power = np.mean(np.abs(y) ** 2, 1)
        weighted = past.conj() / (power + FLOOR * np.mean(np.abs(x) ** 2, (0, 1)))[:, None]
        g = np.linalg.solve(np.einsum("tif,tjf->fij", weighted, past), np.einsum("tif,tjf->fij", weighted, x))
        y = x - np.einsum("tif,fij->tjf", past, g)
    return y


def iva_twin(x, rounds):
    """Iterative projection, with as many voices as channels."""
    eye = np.eye(x.shape[1])
    w = np.tile(eye, (x.shape[2], 1, 1)).astype(complex)
    for _ in range(rounds):
        power = (np.abs(np.einsum("tif,fik->ktf", x, w)) ** 2).sum(2)
        for k, r in enumerate(power):
            v = np.einsum("tif,t,tjf->fij", x.conj(), 1 / (r / r.mean() + iva.FLOOR), x) / len(x)
            column = np.linalg.solve(w.conj().swapaxes(1, 2) @ v, eye[:, [k]][None])[..., 0]
            w[:, :, k] = column / np.sqrt(np.einsum("fi,fij,fj->f", column.conj(), v, column))[:, None]
    return np.einsum("tif,fik,fk->tkf", x, w, np.linalg.inv(w)[:, :, 0])


def separated(x, voices, rounds, floor):
    packed, shares = Matrices.of(x), np.full(len(x), 1 / len(x), np.float32)
    start = Matrices.identity(packed.groups, packed.columns, voices)
    filters = iva.separating(packed, shares, start, rounds, floor, loading=0)
    return packed @ iva.as_heard(filters, packed.correlation(shares))


@pytest.mark.parametrize("length", [1, 63, 64, 1000])
def test_the_stft_gives_back_its_samples_whatever_the_blocks(length):
    random, stft = np.random.default_rng(length), Stft(HOP)
    samples = random.standard_normal((length, 2)).astype(np.float32)
    blocks = np.split(samples, np.sort(random.integers(0, length, 5)))
    parts = [stft.synthesise(stft.analyse(block, last=block is blocks[-1])) for block in blocks]
    np.testing.assert_allclose(np.concatenate(parts), samples, atol=1e-5)


def test_wpe_is_its_equation():
    x = spectra(3)
    assert_agree(Wpe(4, 2, loading=0)(Matrices.of(x), rounds=2), wpe_twin(x, 4, 2, 2))


def test_wpe_agrees_with_nara_wpe():
    peer, x = pytest.importorskip("nara_wpe.wpe"), spectra(3)
    expected = peer.wpe(x.T, taps=4, delay=4, iterations=2).T
    assert_agree(Wpe(4, 4, floor=0, loading=0)(Matrices.of(x), rounds=2), expected, 40)


def test_iva_is_its_equation():
    x = spectra(2)
    assert_agree(separated(x, 2, 10, iva.FLOOR), iva_twin(x, 10))


@pytest.mark.parametrize(("microphones", "voices"), [(2, 2), (4, 2)])
def test_iva_agrees_with_pyroomacoustics(microphones, voices):
    peer, x = pytest.importorskip("pyroomacoustics.bss"), spectra(microphones)
    packed, shares = Matrices.of(x), np.full(len(x), 1 / len(x), np.float32)
    start = Matrices.identity(packed.groups, microphones, voices)
    found = (packed @ iva.separating(packed, shares, start, 10, floor=0, loading=0)).array(BINS)
    expected = peer.auxiva(x.swapaxes(1, 2), voices, 10, proj_back=False, model="gauss").swapaxes(1, 2)
    scales = np.linalg.norm(expected, axis=(0, 2)) / np.linalg.norm(found, axis=(0, 2))  # IVA leaves them open.
    assert_agree(Matrices.of(found * scales[:, None]), expected, 40)


def test_mvdr_is_its_equation():
    random = np.random.default_rng(0)
    noise, steering = (random.standard_normal((BINS, rows, 4, 2)) @ [1, 1j] for rows in (30, 1))
    noise = noise.conj().swapaxes(1, 2) @ noise / 30
    speech = 10 * steering.conj().swapaxes(1, 2) @ steering + np.eye(4)
    expected = []
    for s, n in zip(speech, noise, strict=True):
        h = s @ eigh(s, n)[1][:, -1]
        w = np.linalg.solve(n, h / h[0])
        expected.append(w / np.vdot(h / h[0], w))
    found = beamformer(*(Matrices.of(matrix.transpose(1, 2, 0)) for matrix in (speech, noise)))
    assert_agree(found, np.array(expected).T[:, None])

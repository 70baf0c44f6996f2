"""Training the learned mask, which needs PyTorch."""

from pathlib import Path

import numpy as np
import pytest
from support import ROOT, lines, run, speak, write_wav

from cepmd.frontend.masknet import inputs
from cepmd.kernels.signal.layers import Layers

LEARN = "cepmd learn --speech voices --noise noises -o net"


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="the extra 'learn' is not installed")


def test_the_kernel_does_pytorchs_arithmetic(torch):
    from cepmd.training.neural.mask import network

    torch.manual_seed(0)
    parameters = {name: value + 0.03 * torch.randn_like(value) for name, value in network.initial_parameters().items()}
    seen = inputs.network_inputs(np.random.default_rng(0).lognormal(8, 2, (200, 64)).astype(np.float32))
    wanted, odds = network.forward(parameters, torch.from_numpy(seen)[None])
    mask, speaking = Layers(*network.as_weights(parameters))(seen)
    assert mask.std() > 0.1
    np.testing.assert_allclose(mask, wanted[0], atol=1e-4)
    np.testing.assert_allclose(speaking[::2], torch.sigmoid(odds[0]), atol=1e-4)


def test_a_few_steps_give_weights_that_decode(torch, here):
    random = np.random.default_rng(0)
    for folder in ("voices", "noises"):
        Path(folder).mkdir()
    for number in range(4):
        write_wav(f"voices/{number}.wav", speak(["yes", "no", "café"], random, 16000, floor=(1, 2)), 16000)
        write_wav(f"noises/{number}.wav", random.normal(0, 500, 16000))
    Path("noises/broken.wav").write_bytes(b"RIFF")
    first = run(f"{LEARN} --steps 2")
    assert "broken.wav" in first.err and "4 of 5 files" in first.out
    before = Path("net/weights.npz").read_bytes()
    printed = run(
        f"{ROOT}/recipes/mask/run.sh model noisy.scp test.txt net --speech voices --noise noises --steps 4"
    ).out
    assert "going on from step 2" in printed and len(lines("net/accuracies")) == 2
    assert (
        Path("net/best.npz").read_bytes() == Path(f"net/step-{lines('net/accuracies')[0].split()[1]}.npz").read_bytes()
    )
    assert Path("net/weights.npz").read_bytes() != before
    assert len(run("mdrecog --model model -S test.scp --set MASKWEIGHTS=net/weights.npz").out.splitlines()) == 16
    Path("net/checkpoint.pt").write_bytes(b"cut")
    assert "not a whole checkpoint" in run(LEARN, 1).err

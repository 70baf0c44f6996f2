"""`cepmd learn`: from folders of speech and noise to the mask's weights."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

import torch
from torch import Tensor

from cepmd.augment.pool import Pool, noise_alone, speech_alone
from cepmd.errors import Place
from cepmd.frontend.masknet.weights import write_weights
from cepmd.training.neural.mask import network
from cepmd.training.neural.mask.batches import Batches
from cepmd.training.neural.optimiser import PRODUCTS, Optimiser, Parameters, Rates, compiled

_MATRICES = ("first", "inner", "outer")
_RATES = Rates(matrices=0.005, others=0.001, decay=0.03)
_CHECKPOINT_EVERY = 1000


def learn(
    speech: Sequence[Place], noise: Sequence[Place], out: Place, steps: int, seed: int, compiles: bool,
    say: Callable[[str], None],
) -> None:  # fmt: skip
    """Writes `out/weights.npz`, and the weights of each thousandth step beside it, to choose from."""
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    checkpoint = Path(out, "checkpoint.pt")
    optimiser = Optimiser(network.initial_parameters(), _MATRICES, _RATES)
    optimiser.resume(checkpoint, say)
    voices, noises = Pool.read(speech, speech_alone, say), Pool.read(noise, noise_alone, say)
    batches = Batches(voices, noises, (seed, optimiser.step))
    of_batch = compiled(network.loss, steps - optimiser.step) if compiles else network.loss

    def loss(parameters: Parameters) -> Tensor:
        return of_batch(parameters, [*map(torch.from_numpy, batches.batch())], PRODUCTS)

    for step in optimiser.run(loss, steps, checkpoint, _CHECKPOINT_EVERY, say):
        for name in ("weights.npz", f"step-{step}.npz"):
            write_weights(Path(out, name), network.as_weights(optimiser.average))

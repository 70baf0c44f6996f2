"""The training loop, which can be stopped at any time and goes on from its last checkpoint."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor

from cepmd.errors import CepmdError
from cepmd.frontend.masknet.weights import write_weights
from cepmd.io.atomic import replacing
from cepmd.learning import network
from cepmd.learning.mixtures import Mixer
from cepmd.learning.network import Parameters
from cepmd.learning.recordings import Recordings, noise_alone, speech_alone

_MATRICES = ("first", "inner", "outer")
_MATRIX_RATE, _OTHER_RATE, _DECAY, _MOMENTUM = 0.012, 0.002, 0.02, 0.95
_WARM_UP, _CHECKPOINT_EVERY, _AVERAGED_STEPS = 100, 1000, 300
_WORTH_COMPILING = 500  # steps; compiling takes a minute or two, and saves a third of the time
# Where the processor multiplies in bfloat16, that halves the time. Elsewhere it would be emulated.
_PRODUCTS = torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float32


class Plan(NamedTuple):
    speech: Sequence[Path]
    noise: Sequence[Path]
    steps: int
    seed: int
    compiled: bool


def _orthogonal(matrices: Tensor) -> Tensor:
    """With every singular value brought near 1, by the Newton-Schulz iteration of the Muon optimiser."""
    tall = (matrices / (torch.linalg.matrix_norm(matrices, keepdim=True) + 1e-12)).to(_PRODUCTS)
    for _ in range(5):
        gram = tall.mT @ tall
        tall = 3.4445 * tall + tall @ (2.0315 * gram @ gram - 4.775 * gram)
    return tall.float()


class _Trainer:
    """Muon for the hidden matrices, and Adam for the rest. What is written out is a moving average of the weights."""

    def __init__(self) -> None:
        self.step = 0
        self.parameters = {name: tensor.requires_grad_() for name, tensor in network.initial_parameters().items()}
        self.average: Parameters = {name: tensor.detach().clone() for name, tensor in self.parameters.items()}
        self.momenta = {name: torch.zeros_like(self.average[name]) for name in _MATRICES}
        others = [tensor for name, tensor in self.parameters.items() if name not in _MATRICES]
        self.adam = torch.optim.Adam(others, betas=(0.9, 0.99))

    def update(self, steps: int) -> None:
        self.step += 1
        pace = min(self.step / _WARM_UP, 1, 0.02 + (1 - self.step / steps) / 0.7)
        torch.nn.utils.clip_grad_norm_(self.parameters.values(), 1.0)
        self.adam.param_groups[0]["lr"] = _OTHER_RATE * pace
        self.adam.step()
        for name, tensor in self.parameters.items():
            if name in _MATRICES and tensor.grad is not None:
                momentum = self.momenta[name].mul_(_MOMENTUM).add_(tensor.grad)
                tensor -= _MATRIX_RATE * pace * (_orthogonal(tensor.grad + _MOMENTUM * momentum) + _DECAY * tensor)
            self.average[name].lerp_(tensor, max(1 / _AVERAGED_STEPS, 10 / (self.step + 9)))
            tensor.grad = None

    def save(self, path: Path) -> None:
        with replacing(path) as temporary:
            torch.save((self.step, self.parameters, self.average, self.momenta, self.adam.state_dict()), temporary)

    def load(self, path: Path) -> None:
        try:
            self.step, parameters, self.average, self.momenta, adam = torch.load(path, weights_only=True)
            self.adam.load_state_dict(adam)
            for name, tensor in parameters.items():
                self.parameters[name].detach().copy_(tensor.detach())
        except Exception:  # PyTorch names no class for a damaged file.
            raise CepmdError(path, "it is not a whole checkpoint", "move it away, to start again") from None


def fit(plan: Plan, out: Path, say: Callable[[str], None]) -> None:
    """Write `out/weights.npz`, and the weights of each thousandth step beside it, to choose from."""
    torch.manual_seed(plan.seed)
    torch.set_flush_denormal(True)
    trainer, checkpoint, steps = _Trainer(), out / "checkpoint.pt", plan.steps
    if checkpoint.exists():
        trainer.load(checkpoint)
        say(f"going on from step {trainer.step:,}")
    voices, noises = Recordings(plan.speech, speech_alone, say), Recordings(plan.noise, noise_alone, say)
    mixer = Mixer(voices, noises, (plan.seed, trainer.step))
    loss: Callable[..., Tensor] = network.loss
    if plan.compiled and steps - trainer.step >= _WORTH_COMPILING:
        loss = torch.compile(loss, dynamic=False)
    losses, started = [], time.monotonic()
    while trainer.step < steps:
        value = loss(trainer.parameters, [*map(torch.from_numpy, mixer.batch())], _PRODUCTS)
        torch.autograd.backward(value)
        with torch.no_grad():
            trainer.update(steps)
        losses.append(value.item())
        if trainer.step % 100 == 0 or trainer.step == steps:
            minutes = (time.monotonic() - started) / 60
            say(f"step {trainer.step:,} of {steps:,}: loss {sum(losses) / len(losses):.4f}, {minutes:.1f} minutes")
            losses.clear()
        if trainer.step % _CHECKPOINT_EVERY == 0 or trainer.step == steps:
            trainer.save(checkpoint)
            for name in ("weights.npz", f"step-{trainer.step}.npz"):
                write_weights(out / name, network.as_weights(trainer.average))

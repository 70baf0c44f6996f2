"""The optimiser, and a training loop that can be stopped at any time and goes on from its last checkpoint."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import NamedTuple, TypeVar

import torch
from torch import Tensor

from cepmd.errors import CepmdError
from cepmd.io.atomic import writing

Parameters = dict[str, Tensor]
T = TypeVar("T")

# Where the processor multiplies in bfloat16, that halves the time. Elsewhere it would be emulated.
PRODUCTS = torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float32
_WARM_UP, _AVERAGED_STEPS, _MOMENTUM = 100, 300, 0.95
_WORTH_COMPILING = 500  # steps; compiling takes a minute or two, and saves a third of the time


class Rates(NamedTuple):
    matrices: float
    others: float
    decay: float  # of the matrices, as a share of their rate


def compiled(function: Callable[..., T], calls: int) -> Callable[..., T]:
    """The function, compiled if it will be called often enough."""
    return torch.compile(function, dynamic=False) if calls >= _WORTH_COMPILING else function


def _orthogonal(matrices: Tensor) -> Tensor:
    """The matrices with every singular value brought near 1, by the Newton-Schulz iteration of the Muon optimiser."""
    if matrices.shape[-1] > matrices.shape[-2]:
        return _orthogonal(matrices.mT).mT
    tall = (matrices / (torch.linalg.matrix_norm(matrices, keepdim=True) + 1e-12)).to(PRODUCTS)
    for _ in range(5):
        gram = tall.mT @ tall
        tall = 3.4445 * tall + tall @ (2.0315 * gram @ gram - 4.775 * gram)
    return tall.float()


class Optimiser:
    """Muon for the hidden `matrices`, and Adam for the rest. The result is `average`, the weights' moving average."""

    def __init__(self, parameters: Parameters, matrices: Collection[str], rates: Rates) -> None:
        self.step, self.rates = 0, rates
        self.parameters = {name: tensor.requires_grad_() for name, tensor in parameters.items()}
        self.average: Parameters = {name: tensor.detach().clone() for name, tensor in parameters.items()}
        self.momenta = {name: torch.zeros_like(self.average[name]) for name in matrices}
        others = [tensor for name, tensor in parameters.items() if name not in matrices]
        self.adam = torch.optim.Adam(others, betas=(0.9, 0.99))

    def _update(self, steps: int) -> None:
        self.step += 1
        pace = min(self.step / min(_WARM_UP, steps / 5), 1, 0.02 + (1 - self.step / steps) / 0.7)
        torch.nn.utils.clip_grad_norm_(self.parameters.values(), 1.0)
        self.adam.param_groups[0]["lr"] = self.rates.others * pace
        self.adam.step()
        for name, tensor in self.parameters.items():
            if name in self.momenta and tensor.grad is not None:
                momentum = self.momenta[name].mul_(_MOMENTUM).add_(tensor.grad)
                direction = _orthogonal(tensor.grad + _MOMENTUM * momentum) + self.rates.decay * tensor
                tensor -= self.rates.matrices * pace * direction
            self.average[name].lerp_(tensor, max(1 / _AVERAGED_STEPS, 10 / (self.step + 9)))
            tensor.grad = None

    def run(
        self, loss: Callable[[Parameters], Tensor], steps: int, checkpoint: Path, every: int, say: Callable[[str], None]
    ) -> Iterator[int]:
        """Lowers `loss`, which draws its own batch. It gives the step's number each time it has saved a checkpoint."""
        losses, started = [], time.monotonic()
        while self.step < steps:
            value = loss(self.parameters)
            torch.autograd.backward(value)
            with torch.no_grad():
                self._update(steps)
            losses.append(value.item())
            if self.step % 100 == 0 or self.step == steps:
                minutes = (time.monotonic() - started) / 60
                say(f"step {self.step:,} of {steps:,}: loss {sum(losses) / len(losses):.4f}, {minutes:.1f} minutes")
                losses.clear()
            if self.step % every == 0 or self.step == steps:
                with writing(checkpoint) as file:
                    state = self.step, self.parameters, self.average, self.momenta, self.adam.state_dict()
                    torch.save(state, file)
                yield self.step

    def resume(self, checkpoint: Path, say: Callable[[str], None]) -> None:
        """Goes on from `checkpoint`, if it exists."""
        if not checkpoint.exists():
            return
        try:
            self.step, parameters, self.average, self.momenta, adam = torch.load(checkpoint, weights_only=True)
            self.adam.load_state_dict(adam)
            for name, tensor in self.parameters.items():
                tensor.detach().copy_(parameters[name].detach())
        except Exception:  # PyTorch names no class for a damaged file.
            cause = "it is not a whole checkpoint of this network"
            raise CepmdError(checkpoint, cause, "move it away, to start again") from None
        say(f"going on from step {self.step:,}")

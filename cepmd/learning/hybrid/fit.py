"""From recordings, their transcripts and a model that aligns them, to a neural model's folder."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from cepmd.acoustic.neural.model import NeuralModel
from cepmd.acoustic.neural.network import input_width
from cepmd.arrays import as_floats
from cepmd.errors import CepmdError
from cepmd.frontend.encoder.weights import identify
from cepmd.io.atomic import write_file
from cepmd.io.dictionary import format_dictionary
from cepmd.io.stored.classifier import FILE, format_classifier, read_classifier
from cepmd.io.stored.directory import DICTIONARY, MODELS
from cepmd.learning.hybrid import network
from cepmd.learning.hybrid.alignments import align, phones_of
from cepmd.learning.hybrid.pieces import Pieces
from cepmd.learning.optimiser import Optimiser, Parameters, Rates, compiled
from cepmd.learning.recordings import Recordings, noise_alone
from cepmd.lm.english import English
from cepmd.pipeline import load_model
from cepmd.training.corpus import Example
from cepmd.values.classifier import STATES_A_PHONE, Classifier

_RATES = Rates(matrices=0.012, others=0.002, decay=0.04)
_CHECKPOINT_EVERY = 250
_SHARE_BEFORE_REALIGNING = 0.2  # of the steps. By then the network aligns better than the model that it learned from.


class Plan(NamedTuple):
    examples: Sequence[Example]
    aligner: str
    noise: Sequence[Path]
    encoder: str
    steps: int
    seed: int
    compiled: bool


def fit(plan: Plan, out: Path, say: Callable[[str], None]) -> None:
    """From the first checkpoint on, `out` is a model that decodes.

    A neural aligner on the same encoder also gives the first weights, and its alignments are kept to the end.
    """
    if (out / MODELS).exists():
        raise CepmdError(out, "it holds Gaussian models, which would hide the new one", "give another folder to -o")
    torch.manual_seed(plan.seed)
    torch.set_flush_denormal(True)
    aligner, source = load_model(plan.aligner, lambda own: own), identify(plan.encoder)
    phones, noises = phones_of(aligner.topology), Recordings.read(plan.noise, noise_alone, say)
    counts = np.ones(1 + STATES_A_PHONE * len(phones))
    parameters = network.initial_parameters(input_width(source), 1 + len(phones), len(counts))
    first_share = _SHARE_BEFORE_REALIGNING
    if isinstance(aligner, NeuralModel) and (trained := read_classifier(aligner.path)).source == source:
        say(f"starting from the weights of {plan.aligner}")
        parameters |= network.stored_parameters(trained.weights)
        first_share = 1
    optimiser, checkpoint = Optimiser(parameters, network.MATRICES, _RATES), out / "checkpoint.pt"
    optimiser.resume(checkpoint, say)
    if not isinstance(aligner.dictionary, English):
        write_file(out / DICTIONARY, format_dictionary(aligner.dictionary))
    forward = compiled(network.forward, plan.compiled * (plan.steps - optimiser.step))

    def train(pieces: Pieces, until: float) -> None:
        def loss(parameters: Parameters) -> Tensor:
            batch = pieces.batch()
            counts[:] += np.bincount(batch.states, minlength=len(counts))
            return network.loss(forward, parameters, batch)

        for step in optimiser.run(loss, plan.steps, checkpoint, _CHECKPOINT_EVERY, say):
            weights = network.as_weights(optimiser.average, as_floats(np.log(counts / counts.sum())))
            write_file(out / FILE, format_classifier(Classifier(source, phones, weights)))
            if step >= until:
                break

    for place, until in ((plan.aligner, first_share * plan.steps), (str(out), plan.steps)):
        if optimiser.step < until:
            speech = align(load_model(place, lambda own: own), plan.examples)
            hours = sum(len(recording.states) for recording in speech) / 360_000
            say(f"{place} aligned {len(speech):,} of {len(plan.examples):,} recordings, {hours:.1f} hours")
            train(Pieces(speech, noises, source, (plan.seed, optimiser.step)), until)
            del speech

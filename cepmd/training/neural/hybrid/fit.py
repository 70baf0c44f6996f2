"""`cepmd hybrid`: from recordings, their transcripts and a model that aligns them, to a neural model's folder."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from cepmd.acoustic.neural.model import NeuralModel
from cepmd.acoustic.neural.network import input_width
from cepmd.arrays import as_floats
from cepmd.augment.pool import Pool, noise_alone
from cepmd.errors import CepmdError, Place
from cepmd.frontend.encoder.weights import identify
from cepmd.io import guard
from cepmd.io.atomic import write_file
from cepmd.io.dictionary import format_dictionary
from cepmd.io.entries import Entry
from cepmd.io.stored.classifier import FILE, format_classifier, read_classifier
from cepmd.io.stored.directory import DICTIONARY, LANGUAGE, MODELS
from cepmd.io.transcripts import Transcripts
from cepmd.lm.english import English
from cepmd.pipeline import load_model
from cepmd.training.corpus import examples_of
from cepmd.training.neural.hybrid import network
from cepmd.training.neural.hybrid.alignments import align, phones_of
from cepmd.training.neural.hybrid.encoder import TrainableEncoder
from cepmd.training.neural.hybrid.pieces import SpeechPieces
from cepmd.training.neural.optimiser import PRODUCTS, Optimiser, Parameters, Rates, compiled
from cepmd.values.classifier import STATES_A_PHONE, Classifier
from cepmd.values.config import DEFAULT

_RATES = Rates(matrices=0.012, others=0.002, decay=0.04)
_RATES_OF_TRAINED = Rates(matrices=0.005, others=0.001, decay=0.04)  # Larger steps undo what it has learned.
_CHECKPOINT_EVERY = 250
_SHARE_BEFORE_REALIGNING = 0.2  # of the steps. By then the network aligns better than the model that it learned from.


def hybrid(
    entries: Sequence[Entry], transcripts: Transcripts, aligner_name: str, noise: Sequence[Place], folder: Place,
    encoder: str, steps: int, seed: int, compiles: bool, say: Callable[[str], None],
) -> None:  # fmt: skip
    """Trains a classifier, and updates to its encoder. From the first checkpoint on, `folder` is a model that decodes.

    A neural aligner on the same encoder also gives the first weights, and its alignments are kept to the end.
    """
    out = Path(folder)
    if (out / MODELS).exists():
        raise CepmdError(out, "it holds Gaussian models, which would hide the new one", "give another folder to -o")
    examples = examples_of(entries, transcripts, DEFAULT)
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    aligner = load_model(aligner_name, lambda own: own)
    source = identify(encoder)
    phones = phones_of(aligner.topology)
    counts = np.ones(1 + STATES_A_PHONE * len(phones))
    trainable = TrainableEncoder(source, PRODUCTS, steps if compiles else 0)
    parameters = network.initial_parameters(input_width(trainable.network, source), 1 + len(phones), len(counts))
    updates = trainable.parameters({})
    rates = _RATES
    first_share = _SHARE_BEFORE_REALIGNING
    if isinstance(aligner, NeuralModel) and (trained := read_classifier(aligner.path)).source == source:
        say(f"starting from the weights of {aligner_name}")
        parameters |= network.stored_parameters(trained.weights)
        updates = trainable.parameters(trained.updates)
        rates = _RATES_OF_TRAINED
        first_share = 1
    guard.check_outputs([out / FILE, out / DICTIONARY, out / LANGUAGE])
    noises = Pool.read(noise, noise_alone, say)
    checkpoint = out / "checkpoint.pt"
    optimiser = Optimiser(parameters | updates, [*network.MATRICES, *updates], rates)
    optimiser.resume(checkpoint, say)
    if not isinstance(aligner.dictionary, English):
        write_file(out / DICTIONARY, format_dictionary(aligner.dictionary))
    if aligner.language:
        write_file(out / LANGUAGE, aligner.language + "\n")
    forward = compiled(network.forward, steps - optimiser.step) if compiles else network.forward

    def train(pieces: SpeechPieces, until: float) -> None:
        def loss(parameters: Parameters) -> Tensor:
            batch = pieces.batch(trainable.network.channels)
            counts[:] += np.bincount(batch.states, minlength=len(counts))
            return network.loss(forward, trainable, parameters, batch)

        for step in optimiser.run(loss, steps, checkpoint, _CHECKPOINT_EVERY, say):
            weights = network.as_weights(optimiser.average, as_floats(np.log(counts / counts.sum())))
            classifier = Classifier(source, phones, weights, trainable.updates(optimiser.average))
            write_file(out / FILE, format_classifier(classifier))
            if step >= until:
                break

    for place, until in ((aligner_name, first_share * steps), (str(out), steps)):
        if optimiser.step < until:
            guard.allow_replacing(out / FILE)  # The model that aligns in the second round is the one being trained.
            speech = align(load_model(place, lambda own: own), examples)
            hours = sum(len(recording.states) for recording in speech) / 360_000
            say(f"{place} aligned {len(speech):,} of {len(examples):,} recordings, {hours:.1f} hours")
            train(SpeechPieces(speech, noises, (seed, optimiser.step)), until)
            del speech

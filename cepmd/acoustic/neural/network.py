"""A small network on the encoder's layers, which gives the posterior of each phone state every 10 ms."""

from __future__ import annotations

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.frontend.encoder.frames import by_windows
from cepmd.frontend.encoder.network import Transformer
from cepmd.frontend.encoder.spectrogram import STEP, levelled, log_mel
from cepmd.frontend.encoder.weights import changed_network
from cepmd.kernels.signal.dense import Dense
from cepmd.kernels.signal.transformer import standardised
from cepmd.values.classifier import FRAMES_A_STEP, Classifier
from cepmd.values.encoder import Layer, Source


def input_width(encoder: Transformer, source: Source) -> int:
    return int(encoder.width * len(set(source.layers)) + FRAMES_A_STEP * encoder.channels)


class StateNetwork:
    """The updated encoder; a dense layer; blocks of x += outer(gelu(inner(standardised(three taps)))); a softmax."""

    def __init__(self, classifier: Classifier, quantised: bool) -> None:
        def updated(name: str, layer: Layer) -> Layer:
            if update := classifier.updates.get(name):
                return Layer(as_floats(update.up @ update.down + layer.weights), layer.bias)
            return layer

        self.source, weights = classifier.source, classifier.weights
        self.encoder = changed_network(self.source, quantised, updated)
        self.first, self.last = Dense(*weights.first, quantised), Dense(*weights.last, quantised, fine=True)
        inner, outer = (
            [Dense(matrix, bias, quantised) for matrix, bias in zip(*layers, strict=True)]
            for layers in (weights.inner, weights.outer)
        )
        self.blocks = list(zip(weights.dilations.tolist(), weights.taps, inner, outer, strict=True))

    def _inputs(self, spectrogram: Floats) -> Floats:
        """For each step: the standardised layers, and its two frames of the spectrogram, for sharp timing."""
        outputs = enumerate(self.encoder.outputs(spectrogram), 1)
        layers = [standard for number, (_, standard) in outputs if number in self.source.layers]
        whole = np.pad(spectrogram, ((0, len(spectrogram) % FRAMES_A_STEP), (0, 0)), "edge")
        return np.hstack([*layers, 2 * whole.reshape(len(layers[0]), -1)])

    def logits(self, spectrogram: Floats) -> Floats:
        """For each step: those of the states in one frame, and then in the next."""
        hidden = self.first(self._inputs(spectrogram))
        for dilation, (before, here, after), inner, outer in self.blocks:
            mixed = here * hidden
            mixed[dilation:] += before * hidden[:-dilation]
            mixed[:-dilation] += after * hidden[dilation:]
            outer.add_to(hidden, inner.gelu(standardised(mixed)))
        return self.last(standardised(hidden))

    def _of_window(self, samples: Floats) -> Floats:
        logits = self.logits(log_mel(levelled(samples), self.encoder.channels))
        frames = logits.reshape(FRAMES_A_STEP * len(logits), -1)
        frames -= frames.max(1, keepdims=True)
        frames -= np.log(np.exp(frames).sum(1, keepdims=True))
        return logits

    def log_posteriors(self, samples: Floats) -> Floats:
        """Frames by states, of at least 25 ms at 16 kHz. Frame t is of samples 160 t to 160 (t + 1)."""
        steps = by_windows(self._of_window, samples, self.last.outputs)
        return as_floats(steps.reshape(FRAMES_A_STEP * len(steps), -1)[: len(samples) // STEP])

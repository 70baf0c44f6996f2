"""A folder with a classifier, as a model: HMMs of three states a phone, scored by scaled posteriors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cepmd.acoustic.neural.network import StateNetwork, input_width
from cepmd.arrays import Floats, Ints, as_floats, widened
from cepmd.errors import CepmdError, Place
from cepmd.frontend.encoder import RATE
from cepmd.frontend.encoder.spectrogram import STEP, WINDOW
from cepmd.frontend.front_end import Frames
from cepmd.frontend.utterance import Utterance
from cepmd.hmm.beams import Beam
from cepmd.hmm.search import Search
from cepmd.io.dictionary import read_dictionary
from cepmd.io.stored.classifier import FILE, read_classifier
from cepmd.io.stored.directory import DICTIONARY
from cepmd.kernels.signal.dense import in_integers
from cepmd.lm.english import English
from cepmd.lm.lexicon import SHORT_PAUSE, SILENCE
from cepmd.model import Model, Setup, Spoken
from cepmd.options import Choices
from cepmd.values.classifier import STATES_A_PHONE, phone_of
from cepmd.values.config import DEFAULT, Config
from cepmd.values.kinds import Kind
from cepmd.values.models import THREE_STATES, Hmm, Topology

PERIOD = STEP * 10**7 // RATE
PRIOR_WEIGHT = 0.5
SILENCE_IN_ALIGNMENT = 0.5  # added to silence's score, to keep the words' ends out of the pauses
SILENCE_BY_WORDS, NEAR = -6.0, 15  # the same, times the probability of speech, within so many frames of a word
PENALTY, PENALTY_OFF_LOOPS, BEAM = -16.0, -10.0, 200.0
MOST_SHORTFALL, ODDS_A_NAT = 2.5, 2.0

_FRONT_END = {"targetkind": Kind("USER"), "sourcerate": 1e7 / RATE, "targetrate": PERIOD, "windowsize": PERIOD}
_FRONT_END |= {"enhance": "NONE", "cmvn": False}
_SHORT_PAUSE = as_floats(np.array([[0, 1, 1], [0, 1, 1], [0, 0, 0]]) / 2)


class WeightsFile(NamedTuple):
    path: Path
    changed: int  # when, so that a file that was trained again is read again


@lru_cache(maxsize=2)
def _network(file: WeightsFile) -> StateNetwork:
    """Each process packs the weights once, so that a decoder is small to send to a worker."""
    classifier = read_classifier(file.path)
    if input_width(classifier.source) != classifier.weights.first.weights.shape[1]:
        raise CepmdError(file.path, f"it does not fit the layers of {classifier.source.name}", "train it again")
    return StateNetwork(classifier, in_integers())


class ScaledPosteriors(NamedTuple):
    """A state's score is log P(state | audio) − w log P(state), as in Bourlard and Morgan's hybrids.

    The second term is made 0 for speech on average. Silence has `silence` in its place, since its prior only says
    how the training speech was cut.
    """

    weights: WeightsFile
    log_priors: Floats
    silence: float | Floats = 0.0  # for every frame, or for each

    def frames(self, utterance: Utterance) -> Frames:
        """The log posterior of each state, from the audio.

        Digital silence stays in, since the network places a word's ends better where it hears the silence round them.
        """
        samples = utterance.spectra.waveform.samples
        if len(samples) < WINDOW:
            cause = f"it is too short: {len(samples)} samples are less than one window"
            raise CepmdError(None, cause, "give more audio")
        return Frames(_network(self.weights).log_posteriors(samples), utterance)

    def scores(self, frames: Frames, states: Ints) -> Floats:
        speech = self.log_priors[1:]
        offsets = np.append(0, PRIOR_WEIGHT * (np.average(speech, weights=np.exp(speech)) - speech))
        scores = frames.values.T[states]
        scores += as_floats(offsets[states, None])
        scores[states == 0] += self.silence
        return as_floats(scores)

    def adapted(self, search: Search) -> ScaledPosteriors:
        """Silence takes any sound more cheaply than a wrong phone does, so a word could hide its misfit in a pause.

        So silence is made dear where a first search finds words. Were it dear everywhere, words would fill the noise.
        """
        if search.aligns:
            return self._replace(silence=SILENCE_IN_ALIGNMENT)
        if not (paths := search.paths(search.scores(self), keep=True)):
            return self
        path, spoken = paths[0], search.states(paths[0]) > 0
        silence = as_floats(SILENCE_BY_WORDS * widened(spoken, NEAR) * (1 - np.exp(search.frames.values[:, 0])))
        if path.near:  # No path gains, so only those that were behind by less than this one loses can pass it.
            search.within = path.near(1 - float(silence[~spoken].sum()))
        return self._replace(silence=silence)

    def log_odds(self, frames: Frames, parts: Sequence[Spoken]) -> float:
        """From the shortfall, which is how far the log posterior of the path's phone falls under the frame's best.

        Each phone counts alike, since a wrong word often differs only in a short one. What the pauses leave
        unexplained is added, for each frame of speech.
        """
        times, states, speech = map(np.concatenate, zip(*parts, strict=True))
        heard, phones = frames.values[times], phone_of(states)
        heard = np.logaddexp.reduceat(heard, np.r_[0, 1 : heard.shape[1] : STATES_A_PHONE], 1)
        shortfalls = heard.max(1) - heard[np.arange(len(times)), phones]
        runs = np.cumsum(np.diff(phones, prepend=0) != 0)[speech]
        lengths = np.bincount(runs)[runs]
        in_phones = np.average(shortfalls[speech], weights=1 / lengths)
        return float(ODDS_A_NAT * (MOST_SHORTFALL - in_phones - shortfalls[~speech].sum() / len(runs)))


def topology_of(phones: Sequence[str], source: str) -> Topology:
    """Silence is one state, which lasts 30 ms or more. The short pause may also be skipped."""
    own = (tuple(range(1 + STATES_A_PHONE * n, 1 + STATES_A_PHONE * (n + 1))) for n in range(len(phones)))
    hmms = Hmm((0,) * STATES_A_PHONE, 0), Hmm((0,), 1), *(Hmm(states, 0) for states in own)
    names = dict(enumerate((SILENCE, SHORT_PAUSE, *phones)))
    numbers = {name: number for number, name in names.items()}
    return Topology((THREE_STATES, _SHORT_PAUSE), hmms, numbers, names, 1 + STATES_A_PHONE * len(phones), source)


class NeuralModel(Model):
    """With no dictionary in its folder, it is English."""

    def __init__(self, folder: Place, configure: Callable[[Config], Config]) -> None:
        self.name, self.path, self.penalty = folder, Path(folder, FILE).resolve(), PENALTY
        self.penalty_off_loops = PENALTY_OFF_LOOPS
        classifier, words = read_classifier(self.path), Path(folder, DICTIONARY)
        self.topology, self.log_priors = topology_of(classifier.phones, str(folder)), classifier.weights.log_priors
        self.dictionary = read_dictionary(words) if words.exists() else English(SHORT_PAUSE)
        self.files = [self.path, words] if words.exists() else [self.path]
        self.config = configure(DEFAULT.with_values(**_FRONT_END))
        if changed := [key.upper() for key, value in _FRONT_END.items() if getattr(self.config, key) != value]:
            raise CepmdError(folder, f"a neural model has its own {changed[0]}", "leave out that key, or -C")

    def set_up(self, choices: Choices, rejects: bool) -> Setup:
        weights = WeightsFile(self.path, self.path.stat().st_mtime_ns)
        _network(weights)  # now, so that a missing encoder is one error
        return Setup(self.config, ScaledPosteriors(weights, self.log_priors), len(self.log_priors), Beam(BEAM))

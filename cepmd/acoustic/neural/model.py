"""A folder with a classifier, as a model: HMMs of three states a phone, scored by scaled posteriors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cepmd.acoustic.neural.confidence import SentenceEvidence, allowance_for_borrowed_phones, word_log_odds
from cepmd.acoustic.neural.network import StateNetwork, input_width
from cepmd.arrays import Doubles, Floats, Ints, as_floats, as_ints
from cepmd.errors import CepmdError, Place
from cepmd.frontend.encoder import RATE
from cepmd.frontend.encoder.spectrogram import STEP, WINDOW
from cepmd.frontend.front_end import Frames
from cepmd.frontend.utterance import Utterance
from cepmd.hmm.beams import Beam
from cepmd.hmm.search import Search
from cepmd.io.dictionary import read_dictionary
from cepmd.io.stored.classifier import FILE, read_classifier
from cepmd.io.stored.directory import DICTIONARY, language_of
from cepmd.kernels.signal import block_variances
from cepmd.kernels.signal.dense import in_integers
from cepmd.lm.english import English
from cepmd.lm.lexicon import SHORT_PAUSE, SILENCE
from cepmd.lm.open_dictionary import OpenDictionary
from cepmd.masks import ENHANCE, GIVEN, MASKS
from cepmd.model import Model, ScoreRules, Setup, Spoken, Voice
from cepmd.options import Choices, Option
from cepmd.values.classifier import STATES_A_PHONE
from cepmd.values.config import DEFAULT, Config
from cepmd.values.kinds import Kind
from cepmd.values.models import THREE_STATES, Hmm, Topology

PERIOD = STEP * 10**7 // RATE
PRIOR_WEIGHT = 0.5
SILENCE_IN_ALIGNMENT = 0.5  # added to silence's score, to keep the words' ends out of the pauses
# Nats a frame, in the background and in the foreground. The filler's cost is from 0 and not from the best state, which
# any words come close to where noise flattens the posteriors. With less, the filler takes a sentence's optional parts,
# and with more, sentences take other talk. Silence fits any sound better than a wrong phone does, so a word could hide
# its misfit in a pause: silence pays its cost times the probability of speech.
FILLER_COSTS, SILENCE_COSTS = (2.5, 3.7), (2.0, 8.0)
# Borrowed phones fit less well, so the filler would take all but a short phrase. With rejection, that is the safer
# fault. Without it, these costs get 5 more of 100 French commands right in noise.
FILLER_COSTS_IF_BORROWED = 3.0, 5.0
PENALTY, PENALTY_OFF_LOOPS, BEAM = -16.0, -10.0, 200.0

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
    network = StateNetwork(classifier, in_integers())
    if input_width(network.encoder, classifier.source) != network.first.inputs:
        raise CepmdError(file.path, f"it does not fit the layers of {classifier.source.name}", "train it again")
    return network


class ScaledPosteriors(NamedTuple):
    """A state's score is log P(state | audio) − w log P(state), as in Bourlard and Morgan's hybrids.

    The second term is made 0 for speech on average. Silence has `silence` in its place, since its prior only says
    how the training speech was cut.
    """

    weights: WeightsFile
    log_priors: Floats
    silence: float = 0.0
    borrows: bool = False  # whether the phones stand in for another language's
    masks: Callable[[Utterance], Utterance] | None = None  # puts the audio through the user's mask

    def frames(self, utterance: Utterance) -> Frames:
        """The log posterior of each state, from the audio.

        Digital silence stays in, since the network places a word's ends better where it hears the silence round them.
        """
        if self.masks:
            utterance = self.masks(utterance)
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
        return self._replace(silence=SILENCE_IN_ALIGNMENT) if search.aligns else self

    def voice(self, frames: Frames) -> Voice:
        power = block_variances(frames.utterance.spectra.waveform.samples[: STEP * len(frames.values)], STEP)
        power = np.convolve(np.maximum(power, 1e-10), np.ones(3) / 3)[1:-1]
        return Voice(1 - np.exp(frames.values[:, 0]), as_floats(10 * np.log10(power)))

    def with_filler(self, frames: Frames, foreground: Floats, rejects: bool) -> tuple[Floats, Floats]:
        scores = self.scores(frames, np.arange(len(self.log_priors)))
        costs = FILLER_COSTS_IF_BORROWED if self.borrows and not rejects else FILLER_COSTS
        filler = -np.interp(foreground, (0, 1), costs)
        scores[0] -= np.interp(foreground, (0, 1), SILENCE_COSTS) * (1 - np.exp(frames.values[:, 0]))
        return scores, as_floats(filler)

    def log_odds(self, frames: Frames, path: Sequence[Spoken], words: Sequence[int]) -> Doubles:
        evidence = evidence_of(frames, path, words)
        allowance = allowance_for_borrowed_phones(evidence) if self.borrows else 0.0
        return np.asarray(word_log_odds(evidence) + allowance, float)

    def log_odds_of_scores(self, frames: Frames, path: Sequence[Spoken], words: Sequence[int]) -> Doubles:
        """`log_odds` where the frames are scores, and so have lost their priors."""
        offsets = self.scores(frames._replace(values=np.zeros_like(frames.values[:1])), np.arange(len(self.log_priors)))
        logits = frames.values - offsets.T
        totals = np.logaddexp.reduce(logits, 1, keepdims=True)
        if abs(totals.max()) < 0.01:  # They are our own posteriors, less what `with_filler` charged silence.
            silence = 1 - np.exp(logits[:, 1:], dtype=float).sum(1)  # too rough where it is tiny
            logits[:, 0] = np.where(silence > 1e-4, np.log(np.abs(silence) + 1e-30), logits[:, 0] + SILENCE_COSTS[1])
            totals[:] = 0
        posteriors = as_floats(logits - totals)
        return self.log_odds(frames._replace(values=posteriors), path, words)


def evidence_of(frames: Frames, path: Sequence[Spoken], words: Sequence[int]) -> SentenceEvidence:
    spoken = (path[word].frames[path[word].speech] for word in words)
    spans = as_ints([(own[0], own[-1] + 1) for own in spoken])
    return SentenceEvidence(frames.values, np.concatenate([part.states for part in path]), spans)


def topology_of(phones: Sequence[str], source: str) -> Topology:
    """Silence is one state, which lasts 30 ms or more. The short pause may also be skipped."""
    own = (tuple(range(1 + STATES_A_PHONE * n, 1 + STATES_A_PHONE * (n + 1))) for n in range(len(phones)))
    hmms = Hmm((0,) * STATES_A_PHONE, 0), Hmm((0,), 1), *(Hmm(states, 0) for states in own)
    names = dict(enumerate((SILENCE, SHORT_PAUSE, *phones)))
    numbers = {name: number for number, name in names.items()}
    return Topology((THREE_STATES, _SHORT_PAUSE), hmms, numbers, names, 1 + STATES_A_PHONE * len(phones), source)


class NeuralModel(Model):
    """With no dictionary in its folder, it is English."""

    is_calibrated = True
    confidence_scale = 0.2  # Log posteriors spread less than Gaussians' scores. This is best by cross-entropy.
    language_scale = 6.0  # With trigrams, 25 LibriSpeech sentences get 57% at 4, 60 at 6, 59 at 8 and 57 at 10.

    def __init__(self, folder: Place, configure: Callable[[Config], Config]) -> None:
        self.name, self.path, self.penalty = folder, Path(folder, FILE).resolve(), PENALTY
        self.penalty_off_loops = PENALTY_OFF_LOOPS
        classifier, words = read_classifier(self.path), Path(folder, DICTIONARY)
        self.topology, self.log_priors = topology_of(classifier.phones, str(folder)), classifier.weights.log_priors
        self.dictionary = read_dictionary(words) if words.exists() else English(SHORT_PAUSE)
        self.language = language_of(folder)
        posteriors = ScaledPosteriors(WeightsFile(self.path, 0), self.log_priors)
        self.score_rules = ScoreRules(log_odds=posteriors.log_odds_of_scores)
        self.files = [self.path, words] if words.exists() else [self.path]
        self.config = configure(DEFAULT.with_values(**_FRONT_END))
        if changed := [key.upper() for key, value in _FRONT_END.items() if getattr(self.config, key) != value]:
            raise CepmdError(folder, f"a neural model has its own {changed[0]}", "leave out that key, or -C")

    def set_up(self, choices: Choices, rejects: bool) -> Setup:
        weights = WeightsFile(self.path, self.path.stat().st_mtime_ns)
        _network(weights)  # now, so that a missing encoder is one error
        borrows = isinstance(self.dictionary, OpenDictionary) and self.dictionary.borrows
        acoustics = ScaledPosteriors(weights, self.log_priors, borrows=borrows)
        options: list[Option[Any]] = []
        if choices[MASKS] or choices[ENHANCE] == GIVEN:
            from cepmd.masks.given import GivenMasks

            masks = GivenMasks(self.config, choices, str(self.name))
            acoustics = acoustics._replace(masks=masks)
            options = [MASKS, *masks.options]
        if choices[ENHANCE] == GIVEN:  # The network knows noise, so it takes no other enhancement.
            options.append(ENHANCE)
        return Setup(self.config, acoustics, len(self.log_priors), Beam(BEAM), options, adapts=False)

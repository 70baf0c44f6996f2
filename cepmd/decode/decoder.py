"""From one utterance to its words."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats
from cepmd.decode import PAUSE
from cepmd.decode.hypothesis import Hypothesis
from cepmd.decode.lost import warn_if_lost
from cepmd.decode.verifier import Verifier, log_odds
from cepmd.errors import CepmdError, NoPathError, UsageError, log
from cepmd.frontend.front_end import Frames
from cepmd.frontend.utterance import Utterance
from cepmd.hmm.graph import Expander, Expansion, Weights
from cepmd.hmm.search import Outcome, Search
from cepmd.lm.lexicon import SILENCE_WORD, Lexicon, silent_states
from cepmd.lm.open_dictionary import OpenDictionary
from cepmd.lm.sentences import Sentences, beginnings
from cepmd.lm.spelling import Speller
from cepmd.lm.tokens import respelt
from cepmd.model import AcousticModel, Model, Setup
from cepmd.values.features import check_dimensions
from cepmd.values.network import WordNetwork

SAMPLE_GRAMMAR = """#JSGF V1.0;
grammar lights;
public <switch> = turn (on | off) {state} the (kitchen | bedroom) {room} light;"""


class Settings(NamedTuple):
    """What `cepmd.pipeline` has settled. `segment` is None where only long audio is decoded a segment at a time."""

    weights: Weights = Weights()
    hypotheses: int = 1
    threshold: float | None = None  # for rejection, if there is any
    normalise: bool = False
    segment: bool | None = False
    whole: bool = False  # whether masks or a noise track go with the whole recording, so that it cannot be cut
    delay: float = 0.0  # seconds, of the boundary before a frame
    sentences: bool | None = None  # whether they are kept whole; None is unless each word is one by itself
    pause: float = PAUSE.default  # seconds without speech that end a segment
    skips_pauses: bool = False  # whether the long ones are left out of long audio that is searched whole


class Decoded(NamedTuple):
    hypotheses: list[Hypothesis]
    frames: Frames
    acoustics: AcousticModel  # as it was adapted to them


class Decoder:
    """Finds the best words for an utterance: it has the acoustic model make frames and adapt, searches, and verifies.

    It keeps nothing of an utterance, so threads may share it. With no network, it can only align.
    """

    def __init__(self, model: Model, setup: Setup, network: WordNetwork | None, settings: Settings) -> None:
        self.setup, self.settings = setup, settings
        self.config = setup.config
        self.topology = model.topology
        self.silent = silent_states(model.topology)
        self.spell = Speller(model.dictionary, settings.normalise)
        lexicon = Lexicon(model.topology, model.dictionary, model.config)
        self.expander = Expander(model.topology, lexicon, settings.weights)
        self.pause = SILENCE_WORD if SILENCE_WORD in model.dictionary else None
        self.network = network
        self._usable = None if network is None else self._with_models(network)
        self.expansion = None if self._usable is None else self.expander.expand(self._usable)
        if self.expansion and not len(self.expansion.states):
            raise CepmdError(None, "the network has no word with a model", "add words to it")

    def _with_models(self, network: WordNetwork) -> WordNetwork:
        """A word that has no model is an error, but the other words can still be recognised."""
        words, faults = dict.fromkeys(filter(None, network.words)), {}
        for word in words:
            try:
                self.expander.spellings(word)
            except CepmdError as error:
                faults[word] = error
        first = next(iter(faults.values()), None)
        if first and 2 * len(faults) >= len(words):
            raise CepmdError(None, f"{first.cause} ({len(faults)} of {len(words)} words lack models)", first.remedy)
        for fault in faults.values():
            log.error(str(fault))
        barred = {node for node, word in enumerate(network.words) if word in faults}
        return WordNetwork(
            [None if word in faults else word for word in network.words],
            [(source, target, -np.inf if target in barred else score) for source, target, score in network.arcs],
        )

    @cached_property
    def sentences(self) -> Sentences:
        assert self._usable
        words = filter(None, set(self._usable.words))
        quiet = {word for word in words if not any(way.pronunciation.output for way in self.expander.spellings(word))}
        return Sentences(self._usable, quiet)

    @cached_property
    def verifier(self) -> Verifier:
        whole = not self.sentences.are_words if self.settings.sentences is None else self.settings.sentences
        return Verifier(self.silent, self.settings.threshold, whole)

    @cached_property
    def _beginnings(self) -> Expansion:
        assert self._usable
        return self.expander.expand(beginnings(self._usable))

    def need_network(self) -> Expansion:
        if self.expansion is None:
            remedy = "give a file of what may be said, as --grammar FILE or grammar=FILE"
            raise UsageError(None, "this model has no network of its own", remedy, SAMPLE_GRAMMAR)
        return self.expansion

    def words_of(self, tokens: Sequence[str]) -> list[str]:
        """A transcript's words. They are looked up now, so that any guess is made once, and not by each worker."""
        dictionary = self.expander.lexicon.dictionary
        if not isinstance(dictionary, OpenDictionary):
            return list(self.spell(tokens))
        words = dictionary.words_of(tokens)
        if self.settings.normalise:
            words = respelt(words, self.spell)
        for word in words:
            dictionary.get(word)
        return words

    def check_fit(self, values: Floats) -> None:
        check_dimensions(values, self.setup.dimensions, self.topology.source)

    def frames(self, utterance: Utterance) -> Frames:
        frames = self.setup.acoustics.frames(utterance)
        self.check_fit(frames.values)
        return frames

    def decode(
        self, candidates: Sequence[Utterance], words: Sequence[str] | None = None, mask: Floats | None = None
    ) -> list[Hypothesis]:
        """The best hypothesis, and the next best if more are asked for. Given `words`, it aligns to them."""
        decoded = self.choose(candidates, words, mask)
        if words is None:
            return self.verified(decoded)
        entry = decoded.frames.utterance.entry
        warn_if_lost(decoded.hypotheses[0], self.silent, entry.where if entry else "samples")
        return decoded.hypotheses

    def choose(
        self, candidates: Sequence[Utterance], words: Sequence[str] | None = None, mask: Floats | None = None
    ) -> Decoded:
        """The search of the candidate that fits the network or the `words` best. The first wins a tie."""
        searches = (self.search(utterance, words, mask) for utterance in candidates)
        return next(searches) if len(candidates) == 1 else max(searches, key=self.log_odds)

    def log_odds(self, decoded: Decoded) -> float:
        """That its best words are right."""
        return log_odds(decoded.acoustics, decoded.frames, decoded.hypotheses[0].alignment(self.silent))

    def search(self, utterance: Utterance, words: Sequence[str] | None = None, mask: Floats | None = None) -> Decoded:
        """The best hypotheses for one utterance, with nothing verified."""
        expansion = self.need_network() if words is None else self.expander.sequence(words, self.pause)
        if not len(expansion.states):
            raise CepmdError(None, "its transcript is empty", "add its words, or take it off the list")
        frames = self.frames(utterance)._replace(mask=mask)
        return self._search(frames, expansion, self.settings.hypotheses, words is not None)

    def begin(self, utterance: Utterance) -> Decoded:
        """The best beginning of a sentence, for speech that may go on."""
        return self._search(self.frames(utterance), self._beginnings, 1)

    def finish(self, begun: Decoded) -> Decoded:
        """The best whole sentences for the same frames."""
        search = Search(begun.frames, self.need_network(), self.setup.beam, self.settings.hypotheses)
        return _decoded(search, begun.acoustics, search.decode(begun.acoustics))

    def verified(self, decoded: Decoded, segment: bool = False) -> list[Hypothesis]:
        """Noise alone gives no words if the network allows that, or if it is a `segment` of a stream."""
        hypotheses, frames, acoustics = decoded
        if self.setup.fits_noise and self.verifier.is_noise(acoustics, frames, best := hypotheses[0], segment):
            if segment:
                return [best.without(range(len(best.words)))]
            search = Search(frames, best.expansion, self.setup.beam)
            with suppress(NoPathError):
                return _decoded(search, acoustics, search.among(acoustics, self.silent)).hypotheses
        return self.verifier(acoustics, frames, hypotheses)

    def _search(self, frames: Frames, expansion: Expansion, count: int, aligns: bool = False) -> Decoded:
        search = Search(frames, expansion, self.setup.beam, count, aligns)
        acoustics = self.setup.acoustics.adapted(search)
        return _decoded(search, acoustics, search.decode(acoustics))


def _decoded(search: Search, acoustics: AcousticModel, outcome: Outcome) -> Decoded:
    frames = search.frames
    hypotheses = [Hypothesis(search.expansion, path, outcome.scores, frames.times) for path in outcome.paths]
    return Decoded(hypotheses, frames, acoustics)

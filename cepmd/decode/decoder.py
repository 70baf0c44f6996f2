"""From one utterance to its words."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from cepmd.arrays import Floats
from cepmd.decode import PAUSE
from cepmd.decode.hypothesis import Hypothesis
from cepmd.decode.lost import warn_if_lost
from cepmd.decode.networks import with_models
from cepmd.decode.talk import scores_with_filler
from cepmd.decode.verifier import Verifier, has_no_speech, log_odds
from cepmd.errors import CepmdError, NoPathError, UsageError
from cepmd.frontend.front_end import Frames
from cepmd.frontend.utterance import Utterance
from cepmd.hmm.filler import ENTERING, FillerExpander, any_among_talk, one_among_talk, uses_filler
from cepmd.hmm.graph import Expansion, Weights
from cepmd.hmm.search import EveryState, Outcome, Scoring, Search
from cepmd.lm.lexicon import SILENCE_WORD, Lexicon, silent_states
from cepmd.lm.open_dictionary import OpenDictionary
from cepmd.lm.sentences import Progress, Sentences
from cepmd.lm.spelling import Speller
from cepmd.lm.tokens import respelt
from cepmd.model import AcousticModel, Model, Setup
from cepmd.values.features import check_dimensions
from cepmd.values.network import GARBAGE, WordNetwork
from cepmd.values.ngrams import LanguageModel

SAMPLE_GRAMMAR = """#JSGF V1.0;
grammar lights;
public <switch> = turn (on | off) {state} the (kitchen | bedroom) {room} light;"""


class Settings(NamedTuple):
    """What `cepmd.pipeline` has settled. `segment` is None where only long audio is decoded a sentence at a time."""

    weights: Weights = Weights()
    language: LanguageModel | None = None  # whose scores replace those of the network's arcs
    hypotheses: int = 1
    lattices: bool = False  # whether the best hypothesis is to come with one
    threshold: float | None = None  # for rejection, if there is any
    normalise: bool = False
    segment: bool | None = False
    whole: bool = False  # whether masks or a noise track go with the whole recording, so that it cannot be cut
    delay: float = 0.0  # seconds, of the boundary before a frame
    sentences: bool | None = None  # whether they are kept whole; None is unless each word is one by itself
    filler: bool = False  # whether other talk may lie round them. With rejection, they may then be several or none.
    judges: bool = False  # whether the words' log odds are worked out even if none is to be rejected
    pause: float = PAUSE.default  # seconds without a word that end a stretch of a stream
    skips_pauses: bool = False  # whether the long ones are left out of long audio that is searched whole


class Decoded(NamedTuple):
    hypotheses: list[Hypothesis]
    frames: Frames
    acoustics: AcousticModel  # as it was adapted to them


class Decoder:
    """Finds the best words for an utterance: it has the acoustic model make frames and adapt, searches, and verifies.

    It keeps nothing of an utterance, so threads may share it. With no network, it can only align.
    """

    def __init__(
        self,
        model: Model,
        setup: Setup,
        network: WordNetwork | None,
        settings: Settings,
        wake: WordNetwork | None = None,
    ) -> None:
        self.setup, self.settings = setup, settings
        self.config = setup.config
        # So that it does not break up a grammar's sentence, the filler costs Gaussians as much as a word does.
        self._filler_cost = max(-model.penalty, ENTERING) if setup.adapts and settings.sentences else ENTERING
        self.spotting_model = setup.acoustics  # It stays, so that a speaker's passes learn from sentences alone.
        self.topology = model.topology
        self.silent = silent_states(model.topology)
        self.spell = Speller(model.dictionary, settings.normalise)
        lexicon = Lexicon(model.topology, model.dictionary, model.config)
        self.expander = FillerExpander(model.topology, lexicon, settings.weights)
        self.pause = SILENCE_WORD if SILENCE_WORD in model.dictionary else None
        self._finds_speech = model.conventions.finds_speech
        self.confidence_scale = model.confidence_scale
        self.greedy = model.score_rules.greedy if network is None else None  # reads scores with no network
        self.network = network
        self.wake = wake and with_models(wake, self.expander)
        self._usable = network and with_models(network, self.expander)
        self.expansion = self._expand(self._usable) if self._usable else None

    def with_setup(self, setup: Setup) -> Decoder:
        """A decoder that differs only in having another way to the scores of the same states."""
        other = copy.copy(self)
        other.setup, other.config = setup, setup.config
        return other

    def with_lattice(self, lattice: WordNetwork) -> Decoder:
        """A decoder of the words in one utterance's lattice. This one must have no network of its own."""
        if language := self.settings.language:  # Its weights leave the scale to the arcs.
            arcs = [(source, target, language.scale * score) for source, target, score in lattice.arcs]
            lattice = WordNetwork(lattice.words, arcs)
        other = copy.copy(self)
        other.network, other._usable, other.greedy = lattice, with_models(lattice, self.expander), None
        other.expansion = other._expand(other._usable)
        return other

    def _expand(self, network: WordNetwork) -> Expansion:
        if self.finds:
            return self.spotting
        return self.expander.expand(one_among_talk(network, self.pause) if self.settings.filler else network)

    @cached_property
    def _sentences(self) -> list[Sentences]:
        found = []
        for network in filter(None, (self._usable, self.wake)):
            words = filter(None, set(network.words))
            spelt = {word: self.expander.spellings(word) for word in words}
            quiet = {word for word, ways in spelt.items() if not any(way.pronunciation.output for way in ways)}
            found.append(Sentences(network, quiet))
        return found

    @cached_property
    def verifier(self) -> Verifier:
        assert self.network
        settings, phrases, meanings = self.settings, self.network.phrases, self.network.meanings
        whole = not self._sentences[0].are_words if settings.sentences is None else settings.sentences
        return Verifier(self.silent, settings.threshold, whole, phrases, meanings, self.progress, settings.judges)

    @property
    def finds(self) -> bool:
        """Whether an utterance may have any number of sentences, and not just one."""
        return self.settings.filler and self.settings.threshold is not None and bool(self.settings.sentences)

    @cached_property
    def spotting(self) -> Expansion:
        """Any number of sentences, with other talk round them."""
        assert self._usable
        return self.expander.expand(any_among_talk(self._usable, self.pause, self.wake, self._filler_cost))

    @cached_property
    def _without_filler(self) -> Expansion | None:
        """The network alone, where it can stand for all that is said. Adaptation knows nothing of the filler."""
        assert self._usable
        return None if self.finds or GARBAGE in self._usable.words else self.expander.expand(self._usable)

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

    def progress(self, words: Sequence[str]) -> Progress:
        """How far the words are through a sentence, or else through the wake phrase."""
        found = [sentences.progress(words) for sentences in self._sentences]
        return Progress(any(one.finished for one in found), any(one.can_go_on for one in found))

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
        if words is None and self.greedy:
            words = self.greedy(self.frames(candidates[0]).values)
        decoded = self.choose(candidates, words, mask)
        if words is None:
            hypotheses = self.verified(decoded, separated=len(candidates) > 1)
            if self.settings.lattices:
                from cepmd.decode.lattices import word_lattice

                hypotheses[0].lattice = word_lattice(decoded.hypotheses[0], self.expander, self.settings.language)
            return hypotheses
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
        """The mean of those that its best words were said."""
        path = decoded.hypotheses[0].alignment(self.silent)
        words = [number for number, part in enumerate(path) if part.speech.any()]
        return float(log_odds(decoded.acoustics, decoded.frames, path, words).mean()) if words else -math.inf

    def search(self, utterance: Utterance, words: Sequence[str] | None = None, mask: Floats | None = None) -> Decoded:
        """The best hypotheses for one utterance, with nothing verified."""
        expansion = self.need_network() if words is None else self.expander.sequence(words, self.pause)
        if not len(expansion.states):
            raise CepmdError(None, "its transcript is empty", "add its words, or take it off the list")
        frames = self.frames(utterance)
        if mask is not None:
            frames = frames._replace(mask=mask)
        search = Search(frames, expansion, self.setup.beam, self.settings.hypotheses, aligns=words is not None)
        scoring: Scoring
        if uses_filler(expansion, self.topology):
            acoustics = self.adapted(self.setup.acoustics, frames, self._without_filler if self.setup.adapts else None)
            scoring = EveryState(self.with_filler(acoustics, frames))
        else:
            scoring = acoustics = self.setup.acoustics.adapted(search)
        keep = self.finds or self.settings.lattices
        if words is None and self.settings.language:
            from cepmd.decode.lattices import second_search

            search, outcome = second_search(search, scoring, self.expander, self.settings.language, keep)
            return _decoded(search, acoustics, outcome)
        return _decoded(search, acoustics, search.decode(scoring, keep))

    def with_filler(self, acoustics: AcousticModel, frames: Frames, peak: float | None = None) -> Floats:
        """The scores of every state. In a stream, `peak` is the level of the loudest speech so far."""
        if peak is None:
            is_one_sentence = self.settings.sentences and not self.finds  # so it has one speaker, who is the loudest
            peak = float(acoustics.voice(frames).decibels.max(initial=-math.inf)) if is_one_sentence else -math.inf
        return scores_with_filler(acoustics, frames, self.silent, self.settings.threshold is not None, peak)

    def adapted(self, model: AcousticModel, frames: Frames, expansion: Expansion | None = None) -> AcousticModel:
        """To frames that hold a path through `expansion`, or else any speech."""
        if not self.setup.adapts:
            return model
        return model.adapted(Search(frames, expansion or self.expander.loop, self.setup.beam))

    def verified(self, decoded: Decoded, stretch: bool = False, separated: bool = False) -> list[Hypothesis]:
        """No speech gives no words. Nor does likely noise, if the network allows that or it is a stream's `stretch`.

        `separated` says that it is one of an array's candidates.
        """
        hypotheses, frames, acoustics = decoded
        best, settings = hypotheses[0], self.settings
        is_noise = self.setup.fits_noise and self.verifier.is_noise(acoustics, frames, best, stretch)
        if is_noise and not stretch and (pauses := self._pauses_alone(decoded)):
            return pauses
        is_silent = self._finds_speech and has_no_speech(acoustics, frames, asks_model=is_noise or settings.judges)
        if is_silent or (is_noise and (stretch or self.finds)):
            return [best.without(range(len(best.words)))]
        if settings.threshold is None and not settings.judges:
            return hypotheses
        return self.verifier._replace(separated=separated)(acoustics, frames, hypotheses)

    def _pauses_alone(self, decoded: Decoded) -> list[Hypothesis]:
        """The path with no word, if the network has one."""
        expansion = self._without_filler if self.settings.filler else self.expansion
        if expansion and not uses_filler(expansion, self.topology):
            search = Search(decoded.frames, expansion, self.setup.beam)
            with suppress(NoPathError):
                return _decoded(search, decoded.acoustics, search.among(decoded.acoustics, self.silent)).hypotheses
        return []


def _decoded(search: Search, acoustics: AcousticModel, outcome: Outcome) -> Decoded:
    frames = search.frames
    hypotheses = [Hypothesis(search.expansion, path, outcome.scores, frames.times) for path in outcome.paths]
    return Decoded(hypotheses, frames, acoustics)

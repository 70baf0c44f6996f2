"""A click or a breath beside the speech is no word, nor part of one, however well it fits."""

from __future__ import annotations

import numpy as np

from cepmd.acoustic.gmm.gaussians import Adapter, Gaussians
from cepmd.arrays import Flags, percentiles, widened
from cepmd.hmm.search import Search
from cepmd.kernels.search import Path
from cepmd.lm.lexicon import silent_states
from cepmd.values.models import ModelSet

SURE, IN_NOISE = 0.95, 0.75  # the probability of speech that a word must reach; noise makes the mask less sure
QUIET = 300  # the speech's peak power over the noise's, above which there is no such excuse
POSSIBLE, REACH = 0.2, 12  # A frame is far from speech if none within so many has that probability.
LEAST_SURE = 15  # frames, in an utterance that needs no second opinion
LEAST_NOISE = 60  # frames. In fewer, a trimmed word would pass for noise.
MOST_FAR = 4  # frames of words
COST = 20.0  # nats a frame. It is finite, since a grammar may need the word.


def _no_speech(search: Search, path: Path, silent: Flags) -> Flags | None:
    """The frames that are far from speech, and those of doubtful words; or None, if the words keep clear of them."""
    expansion, count, (_, speaking, powers) = search.expansion, len(search.frames.values), search.frames.utterance.heard
    if speaking.max() < SURE:
        return None
    if len(speaking) != count:
        speaking = speaking.take(np.arange(count) * len(speaking) // count)
    spoken, nodes = ~silent.take(expansion.state_at.take(path.nodes)), expansion.graph.targets.take(path.arcs)
    words = expansion.ends_word.take(nodes).cumsum()[expansion.state_at.take(nodes) >= 0]
    least = SURE if powers[:, 0].max() > QUIET * percentiles(powers[:, 1], 50)[0] else IN_NOISE
    doubtful = spoken & (np.bincount(words, spoken & (speaking >= least)) == 0).take(words)
    far = ~widened(speaking >= POSSIBLE, REACH)
    return far | doubtful if doubtful.any() or np.count_nonzero(far & spoken) > MOST_FAR else None


class Checks:
    """The `adapters`, and then the checks that the learned mask allows."""

    def __init__(self, models: ModelSet, adapters: tuple[Adapter, ...], adapts: bool) -> None:
        self.silent, self.adapters, self.adapts = silent_states(models), adapters, adapts

    def _adapted(self, model: Gaussians, search: Search) -> Gaussians:
        for adapter in self.adapters:
            model = adapter(model, search)
        return model

    def __call__(self, model: Gaussians, search: Search) -> Gaussians:
        count, adapted = search.count, self._adapted(model, search)
        if search.aligns or not search.frames.utterance.is_audio:
            return adapted
        adapted = self._without_clicks(model, adapted, search)
        return self._unless_noise_alone(model, adapted, search, count) if self.adapts else adapted

    def _is_silence(self, model: Gaussians, search: Search) -> bool:
        return bool(self.silent[search.states(search.decode(model).paths[0])].all())

    def _without_clicks(self, model: Gaussians, adapted: Gaussians, search: Search) -> Gaussians:
        """Searches again if words lie where the learned mask hears no speech, though it is sure of some elsewhere."""
        frames, states = _no_speech(search, search.decode(adapted).paths[0], self.silent), search.expansion.states
        if frames is None or not self.silent[states].any():
            return adapted
        scores = np.array(model._replace(mixtures=adapted.mixtures).scores(search.frames, states))
        scores[:, frames] = scores[:, frames].max(0) - COST * ~self.silent[states, None]  # Silence gets the best.
        search.within = None
        return adapted._replace(scorer=lambda *_: scores)

    def _unless_noise_alone(self, model: Gaussians, adapted: Gaussians, search: Search, count: int) -> Gaussians:
        """What the mask leaves of noise alone comes and goes as words do. So if it is unsure, search without it."""
        own, length = search.frames.utterance, len(search.frames.values)
        sure = np.count_nonzero(own.heard.speech_probability >= SURE)
        if length < LEAST_NOISE or sure >= LEAST_SURE or self._is_silence(adapted, search):
            return adapted
        if not search.paths(np.where(self.silent[search.expansion.states, None], np.zeros(length), -np.inf)):
            return adapted  # The network needs a word.
        unmasked = own.under(own.config.with_values(enhance="NONE"))
        frames = search.frames._replace(utterance=unmasked, values=unmasked.features().values)
        again = Search(frames, search.expansion, search.beam, count)
        second = self._adapted(model, again)
        if not self._is_silence(second, again):
            return adapted
        search.within, search.count, scores = again.within, again.count, again.decode(second).scores
        return second._replace(scorer=lambda *_: scores)

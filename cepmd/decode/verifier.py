"""The one judge of whether the words that a search found were said."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Doubles, Flags, Ints
from cepmd.decode.hypothesis import Hypothesis
from cepmd.decode.rivals import has_rival
from cepmd.frontend.front_end import Frames
from cepmd.lm.sentences import Progress
from cepmd.model import AcousticModel, Spoken
from cepmd.values.network import Meanings


class Speech(NamedTuple):
    """So many `seconds` with at least that `probability` of speech."""

    seconds: float
    probability: float


ANY = Speech(0.03, 0.3)  # for a recording to get words at all
POSSIBLE = Speech(0.05, 0.8)  # for words to be looked at. It cuts the seconds of noise that pass from 14 in 520 to 3.
SURE = Speech(0.15, 0.95)  # for an utterance to be no noise, whatever its words' odds
# The log odds that some word must reach otherwise: where the mask has its doubts; the same in a stretch of a stream,
# which the spotter has passed; and where there is no mask.
DOUBTED, DOUBTED_STRETCH, UNHEARD = 1.0, 0.0, -1.0
# Mean log posteriors, of the path's states and of each frame's best. From four microphones in development streams, the
# path had over -2.1 in every sentence that was said, and under -2.3 in every other. Borrowed phones have a sure best.
UNSURE_PATH, UNSURE_BEST = -2.2, -1.0
# PocketSphinx's usual threshold for a keyword, and the powers of ten in it that count as 1 in log odds.
USUAL_KEYWORD_THRESHOLD, POWERS_A_NAT = 1e-30, 20.0
APART = 0.3  # seconds of pause, across which a sentence's optional beginning or end may be other talk


def hears(model: AcousticModel, frames: Frames, least: Speech, places: Ints | slice = slice(None)) -> bool:
    """In a word that is trimmed so close that it hardly lasts that long, half of the recording is enough."""
    likely = np.count_nonzero(model.voice(frames).probability[places] >= least.probability)
    return bool(likely >= min(least.seconds / frames.times.period - 1e-6, len(frames.values) / 2))


def log_odds(model: AcousticModel, frames: Frames, path: Sequence[Spoken], words: Sequence[int]) -> Doubles:
    """The model's for these `words` of the `path`, unless it hears no speech in them."""
    places = np.concatenate([path[word].frames[path[word].speech] for word in words])
    if not hears(model, frames, POSSIBLE, places):
        return np.full(len(words), -math.inf)
    return model.log_odds(frames, path, words)


def is_left_over(model: AcousticModel, frames: Frames, words: Sequence[Spoken], state_count: int) -> bool:
    """Whether the posteriors are flat, as in what separating voices leaves over. Any sentence fits those."""
    places, states, speech = map(np.concatenate, zip(*words, strict=True))
    places, states = places[speech & (states < state_count)], states[speech & (states < state_count)]
    if not len(places):
        return False
    scores = np.asarray(model.scores(frames, np.arange(state_count, dtype=np.int32)))[:, places]
    posteriors = scores - np.logaddexp.reduce(scores, 0)
    on_path = posteriors[states, np.arange(len(states))]
    return bool(on_path.mean() < UNSURE_PATH and posteriors.max(0).mean() < UNSURE_BEST)


class Verifier(NamedTuple):
    """With a `threshold`, it rejects each word under that, or each sentence whose worst word is, if they stay `whole`.

    `phrases` may have thresholds of their own, and `meanings` say which sentences amount to the same.
    `progress` says whether words are a sentence. Of a `separated` voice, it also asks for sure posteriors.
    """

    silent: Flags
    threshold: float | None
    whole: bool
    phrases: Mapping[tuple[str, ...], float | None]
    meanings: Meanings | None
    progress: Callable[[Sequence[str]], Progress]
    separated: bool = False

    def is_noise(self, model: AcousticModel, frames: Frames, best: Hypothesis, stretch: bool) -> bool:
        """With no speech to measure, adaptation can only guess its level, and words then fit the noise's swings.

        Of 145 clips of development noise, 113 give digits without this test, and 15 with it.
        """
        masked = frames.utterance.is_audio and frames.utterance.config.enhance != "NONE"
        if not best.text or (masked and hears(model, frames, SURE)):
            return False
        least = UNHEARD
        if masked:
            least = DOUBTED_STRETCH if stretch else DOUBTED
        path = best.alignment(self.silent)
        words = (number for number, part in enumerate(path) if part.speech.any())
        return all(model.log_odds(frames, path, [word])[0] <= least for word in words)

    def judged(self, model: AcousticModel, frames: Frames, hypothesis: Hypothesis) -> Hypothesis:
        """With its words' log odds. A rejected word keeps its place and loses its output."""
        path = hypothesis.alignment(self.silent)
        odds, rejected = np.full(len(path), math.inf), []
        for sentence in hypothesis.sentences():
            if self.whole and self.threshold is not None:
                own = self._without_other_talk(model, frames, hypothesis, sentence)
                rejected += [number for number in sentence if number not in own]
                sentence = own
            for group in [sentence] if self.whole else [[number] for number in sentence]:
                if words := [number for number in group if path[number].speech.any()]:
                    odds[words] = log_odds(model, frames, path, words)
                if self._rejects(hypothesis, group, odds) or (
                    self.separated and words and is_left_over(model, frames, [path[n] for n in words], len(self.silent))
                ):
                    rejected += group
        return hypothesis.judged(odds).without(rejected)

    def _without_other_talk(
        self, model: AcousticModel, frames: Frames, hypothesis: Hypothesis, sentence: list[int]
    ) -> list[int]:
        """Less the words beyond a pause at either end, if the nearest of them fails and the rest are a sentence.

        If that word passes, the speaker did go on, and the sentence stands or falls whole.
        """
        path, apart = hypothesis.alignment(self.silent), APART / frames.times.period
        spoken = {n: own for n in sentence if len(own := path[n].frames[path[n].speech])}
        cuts = [after for before, after in pairwise(spoken) if spoken[after][0] - spoken[before][-1] > apart]

        def is_other_talk(words: list[int], nearest: int, rest: list[int]) -> bool:
            names = [hypothesis.words[number].segment.name for number in rest]
            if not (words and self.progress(names).finished):
                return False
            return bool(log_odds(model, frames, path, words)[nearest] < (self.threshold or 0.0))

        for cut in cuts:
            before, after = [n for n in sentence if n < cut], [n for n in sentence if n >= cut]
            if before and is_other_talk([n for n in after if n in spoken], 0, before):
                return before
            if is_other_talk([n for n in before if n in spoken], -1, after):
                sentence = after
        return sentence

    def _rejects(self, hypothesis: Hypothesis, group: list[int], odds: Doubles) -> bool:
        if self.threshold is None:
            return False
        own = self.phrases.get(tuple(hypothesis.words[number].segment.name for number in group))
        extra = math.log10(own / USUAL_KEYWORD_THRESHOLD) / POWERS_A_NAT if own else 0.0
        if odds[group].min() < self.threshold + extra:
            return True
        return self.whole and has_rival(hypothesis, group, self.meanings)

    def __call__(self, model: AcousticModel, frames: Frames, hypotheses: list[Hypothesis]) -> list[Hypothesis]:
        """Hypotheses that add nothing once they are judged are left out."""
        kept: dict[tuple[str, ...], Hypothesis] = {}
        for hypothesis in hypotheses:
            verified = self.judged(model, frames, hypothesis)
            if verified.text or not kept:
                kept.setdefault(tuple(verified.text), verified)
        return list(kept.values())

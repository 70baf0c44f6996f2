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
from cepmd.decode.talk import foreground
from cepmd.frontend.front_end import Frames
from cepmd.hmm.filler import SENTENCE_END, WAKE_END
from cepmd.lm.lexicon import is_silence
from cepmd.lm.sentences import Progress
from cepmd.model import AcousticModel, Spoken
from cepmd.values.network import Meanings


class Speech(NamedTuple):
    """An amount of speech: so many `seconds` with at least that `probability` of speech."""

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
# Far-off voices, and another talker's from an array, now and then pass for a sentence of which no word is sure. So the
# mean log odds of n words must be over the threshold by this, times 1 − 1/n. In development orders, that mean was over
# 3.3 in what was said, and under 2.5 in the other talk that had passed.
SURE_SENTENCE = 3.5
# PocketSphinx's usual threshold for a keyword, and the powers of ten in it that count as 1 in log odds.
USUAL_KEYWORD_THRESHOLD, POWERS_A_NAT = 1e-30, 20.0
APART = 0.3  # seconds of pause, across which a sentence's optional beginning or end may be other talk
# Sure speech in the foreground, within CUT_OFF seconds of a sentence that could go on, is a part that the grammar
# lacks. That refuses 4 more near misses in 100 development orders.
GOES_ON, CUT_OFF = Speech(0.2, 0.9), 0.6
# A wake phrase needs lower log odds by this much, and so does a keyword of two words that have so many phones each.
# Of such development keywords in noise, 2% are then missed in place of 7, with fewer false alarms than one word has.
KEYWORD_BENEFIT, KEYWORD_PHONES = 1.0, 3


def hears(model: AcousticModel, frames: Frames, least: Speech, places: Ints | slice = slice(None)) -> bool:
    """In a word that is trimmed so close that it hardly lasts that long, half of the recording is enough."""
    likely = np.count_nonzero(model.voice(frames).probability[places] >= least.probability)
    return bool(likely >= min(least.seconds / frames.times.period - 1e-6, len(frames.values) / 2))


def has_no_speech(model: AcousticModel, frames: Frames, asks_model: bool) -> bool:
    """Whether the audio is constant; or if it `asks_model`, whether that hears no speech at all."""
    if not frames.utterance.is_audio:
        return False
    samples = frames.utterance.audio.samples
    is_constant = samples[0] == samples[len(samples) // 2] and samples.min() == samples.max()
    return bool(is_constant or (asks_model and not hears(model, frames, ANY)))


def log_odds(model: AcousticModel, frames: Frames, path: Sequence[Spoken], words: Sequence[int]) -> Doubles:
    """The model's for these `words` of the `path`, unless it hears no speech in them."""
    places = np.concatenate([path[word].frames[path[word].speech] for word in words])
    if not hears(model, frames, POSSIBLE, places):
        return np.full(len(words), -math.inf)
    return model.log_odds(frames, path, words)


def is_doubtful(margins: Doubles) -> bool:
    """Whether a sentence's words only just pass. `margins` are their log odds, less the threshold."""
    return bool(margins.mean() < SURE_SENTENCE * (1 - 1 / len(margins)))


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
    `progress` says whether words are a sentence. Where the odds are `calibrated`, it also asks for sure words, and of
    a `separated` voice, for sure posteriors.
    """

    silent: Flags
    threshold: float | None
    whole: bool
    phrases: Mapping[tuple[str, ...], float | None]
    meanings: Meanings | None
    progress: Callable[[Sequence[str]], Progress]
    calibrated: bool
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
        """The hypothesis with its words' log odds. A rejected word keeps its place and loses its output."""
        path = hypothesis.alignment(self.silent)
        odds = np.full(len(path), math.inf)
        rejected = []
        for sentence in reversed(hypothesis.sentences()):  # Whether one is cut off depends on what follows it.
            if self.whole and self.threshold is not None:
                own = self._without_other_talk(model, frames, hypothesis, sentence)
                rejected += [number for number in sentence if number not in own]
                sentence = own
            for group in [sentence] if self.whole else [[number] for number in sentence]:
                if words := [number for number in group if path[number].speech.any()]:
                    odds[words] = log_odds(model, frames, path, words)
                if self.threshold is None:
                    continue
                least = self.threshold + self._extra_threshold(hypothesis, group)
                if (
                    odds[group].min() < least
                    or (self.whole and has_rival(hypothesis, group, self.meanings))
                    or (self.whole and self._is_cut_off(model, frames, hypothesis.without(rejected), path, group))
                    or (words and self._is_unsure(model, frames, [path[n] for n in words], odds[words] - least))
                ):
                    rejected += group
        return hypothesis.judged(odds).without(rejected)

    def _is_unsure(self, model: AcousticModel, frames: Frames, words: Sequence[Spoken], margins: Doubles) -> bool:
        """Only calibrated odds can tell."""
        if not self.calibrated:
            return False
        return is_doubtful(margins) or (self.separated and is_left_over(model, frames, words, len(self.silent)))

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

    def _extra_threshold(self, hypothesis: Hypothesis, group: list[int]) -> float:
        """What a keyword's own threshold adds, less any benefit."""
        words = [hypothesis.words[number].segment for number in group]
        own = self.phrases.get(names := tuple(word.name for word in words))
        extra = math.log10(own / USUAL_KEYWORD_THRESHOLD) / POWERS_A_NAT if own else 0.0
        later = (word.segment.name for word in hypothesis.words[group[-1] :])
        is_wake = next((name for name in later if name in (SENTENCE_END, WAKE_END)), None) == WAKE_END
        phones = (sum(not is_silence(model.name) for model in hypothesis.models(word)) for word in words)
        is_pair = names in self.phrases and len(words) == 2 and min(phones) >= KEYWORD_PHONES
        return extra - KEYWORD_BENEFIT if is_wake or is_pair else extra

    def _is_cut_off(
        self, model: AcousticModel, frames: Frames, hypothesis: Hypothesis, path: Sequence[Spoken], group: list[int]
    ) -> bool:
        """Whether the speaker went straight on, as the sentence could, with words that no sentence explains."""
        last, period = path[group[-1]], frames.times.period
        if not last.speech.any():
            return False
        start = last.frames[last.speech][-1] + 1
        after = slice(start, start + round(CUT_OFF / period))
        voice = model.voice(frames)
        is_said = np.repeat([bool(word.output) for word in hypothesis.words], [len(part.frames) for part in path])
        is_pause = np.isin(np.concatenate([part.states for part in path]), np.flatnonzero(self.silent))
        is_unexplained = ~(is_said | is_pause)[after] & (voice.probability[after] > GOES_ON.probability)
        if np.count_nonzero(is_unexplained) * period < GOES_ON.seconds:
            return False
        is_unexplained &= foreground(voice.decibels, period)[after] == 1
        names = [hypothesis.words[number].segment.name for number in group]
        return bool(np.count_nonzero(is_unexplained) * period >= GOES_ON.seconds and self.progress(names).can_go_on)

    def __call__(self, model: AcousticModel, frames: Frames, hypotheses: list[Hypothesis]) -> list[Hypothesis]:
        """Hypotheses that add nothing once they are judged are left out."""
        kept: dict[tuple[str, ...], Hypothesis] = {}
        for hypothesis in hypotheses:
            verified = self.judged(model, frames, hypothesis)
            if verified.text or not kept:
                kept.setdefault(tuple(verified.text), verified)
        return list(kept.values())

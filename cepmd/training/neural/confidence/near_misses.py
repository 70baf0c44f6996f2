"""Right and wrong words, as the search finds them in speech that the classifier was not trained on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from cepmd.acoustic.neural.confidence import REACHES, SentenceEvidence
from cepmd.acoustic.neural.model import NeuralModel, evidence_of
from cepmd.arrays import Flags, Floats, Ints, as_floats, as_ints
from cepmd.audio.samples import Audio
from cepmd.augment.pool import FRAME, RATE, Pool, as_shorts
from cepmd.decode.hypothesis import Hypothesis
from cepmd.frontend.front_end import Frames
from cepmd.frontend.utterance import Utterance
from cepmd.hmm.filler import FillerExpander, one_among_talk
from cepmd.io.dictionary import Phones, Pronunciation
from cepmd.io.stored.classifier import read_classifier
from cepmd.lm.lexicon import SHORT_PAUSE, SILENCE, SILENCE_WORD, Lexicon
from cepmd.options import Choices
from cepmd.pipeline import make_decoder
from cepmd.training.neural.hybrid.pieces import Aligned, SpeechPieces, phones_in
from cepmd.values.network import WordNetwork

WordLists = list[list[Phones]]  # a grammar: for each place in a sentence, the words that the search may choose from

_WORD_COUNTS = (1, 1, 1, 2, 2, 3, 4, 5, 7, 9, 12)  # in a sentence
_NEAR_MISSES, _UNRELATED = 4, 2  # grammars for each sentence, besides its own
# Where posteriors are flat, as in what separation leaves over, any word fits as well as the best. None counts as said.
_SHARE_FLATTENED = 0.06
_STRETCHES = 0.6, 1.7  # Commands are slower than reading. A factor under 1 counts as 1.
_SENTENCES_A_RENEWAL = 30  # of the noises and rooms
# A phrase of up to so many words may be a keyword in running speech. A longer one that goes on was cut short.
_MOST_IN_KEYWORD = 3
_SWALLOWED_SHARE, _SWALLOWED_FRAMES = 0.4, 12  # of a word that the path lacks, for its neighbours to count as wrong


class Said(NamedTuple):
    samples: Floats
    words: list[Phones]
    spans: Ints

    def without_words(self) -> Said:
        return self._replace(words=[], spans=self.spans[:0])


class Trial(NamedTuple):
    evidence: SentenceEvidence
    right: Flags  # for each word that was found
    as_said: bool  # whether the grammar was the sentence itself


def right_words(found: list[Phones], spans: Ints, said: Said) -> Flags:
    """A word is right if it was said there, and neither it nor a pause beside it swallows one that the path lacks."""
    starts, stops = said.spans.T
    is_same = np.array([[word == other for other in said.words] for word in found], bool)
    matches = is_same & (np.minimum(spans[:, 1:], stops) > np.maximum(spans[:, :1], starts))
    earliest = np.append(spans[0, 0], spans[:-1, 1])[:, None]
    latest = np.append(spans[1:, 0], spans[-1, 1] + REACHES[-1])[:, None]
    taken = np.minimum(latest, stops) - np.maximum(earliest, starts)
    swallows = (taken > np.maximum(_SWALLOWED_SHARE * (stops - starts), _SWALLOWED_FRAMES)) & ~matches.any(0)
    return np.asarray(matches.any(1) & ~swallows.any(1))


def _slower(evidence: SentenceEvidence, factor: float) -> SentenceEvidence:
    """The evidence with frames repeated."""
    frames = (np.arange(int(len(evidence.states) * factor)) / factor).astype(int)
    return SentenceEvidence(
        evidence.log_posteriors[frames], evidence.states[frames], np.searchsorted(frames, evidence.spans)
    )


class NearMisses:
    def __init__(self, model: NeuralModel, speech: Sequence[Aligned], noises: Pool, seed: int) -> None:
        self.phones = read_classifier(model.path).phones
        self.pieces = SpeechPieces(speech, noises, seed)
        self.random = self.pieces.random
        self.decoder = make_decoder(model, Choices(), align=True)
        spoken = [word for recording in speech for span in recording.words if (word := self._word(recording, span))]
        # The common words, which are short and fit much, are a third of those that are drawn.
        self.vocabulary = sorted(set(spoken))
        self.vocabulary += [spoken[n] for n in self.random.integers(len(spoken), size=len(self.vocabulary) // 2)]
        self.dictionary = {SILENCE_WORD: (Pronunciation("", (SILENCE,)),)}
        lexicon = Lexicon(model.topology, self.dictionary)
        self.expander = FillerExpander(model.topology, lexicon, self.decoder.settings.weights)

    def _word(self, recording: Aligned, span: Ints) -> Phones:
        phones, _ = phones_in(recording.states[span[0] : span[1]])
        return tuple(self.phones[phone - 1] for phone in phones if phone)

    def _cut(self, count: int) -> Said:
        """Up to so many words in a row. Slow ones between pauses are most like commands, and are preferred."""
        recording = self.pieces.recording()
        starts, stops = recording.words.T
        pauses = np.append(starts, len(recording.states)) - np.append(0, stops)  # before each word, and after the last
        count = min(count, len(starts))
        worth = np.square(stops[count - 1 :] - starts[: len(starts) - count + 1], dtype=float)
        worth *= np.where(pauses[:-count] > 3, 5, 1) * np.where(pauses[count:] > 3, 7, 1)
        first = self.random.choice(len(worth), p=worth / worth.sum())
        spans = recording.words[first : first + count]
        start = spans[0, 0] - min(pauses[first], self.random.integers(3, 40))
        stop = spans[-1, 1] + min(pauses[first + count], self.random.integers(5, 40))
        return Said(recording.excerpt(start, stop), [self._word(recording, span) for span in spans], spans - start)

    def _pause(self, least: int, most: int) -> Floats:
        return np.zeros(FRAME * self.random.integers(least, most), np.float32)

    def _surroundings(self, share_with_no_pause: float) -> list[Floats]:
        """What lies on one side of a sentence, from the outside in: silence, and perhaps other speech as loud."""
        parts, draw = [self._pause(3, 60)], self.random.random()
        if draw < share_with_no_pause + 0.1:
            parts.append(self._cut(int(self.random.integers(1, 5))).samples)
            if draw > share_with_no_pause:
                parts.append(self._pause(15, 70))
        return parts

    def _sentence(self) -> Said:
        """A sentence as a microphone hears it. A few are noise and distant talk, or played backwards in a room."""
        random, pieces = self.random, self.pieces
        samples, words, spans = self._cut(random.choice(_WORD_COUNTS))
        shares = (0.2, 0.25) if len(words) <= _MOST_IN_KEYWORD else (0.1, 0.01)
        before, after = map(self._surroundings, shares)
        samples = np.concatenate([*before, samples, *after[::-1]])
        if random.random() < 0.08:
            length = max(len(samples), 3 * RATE)
            sound = pieces.noise(length) + pieces.distant_talk(length) * 10 ** (random.uniform(-15, 6) / 20)
            return Said(sound, words, spans).without_words()
        if random.random() < 0.03:
            return Said(pieces.voiced(samples[::-1], in_room=True)[0], words, spans).without_words()
        if random.random() < 0.3:
            heard, speed = pieces.voiced(samples, in_room=False)
            heard += pieces.noise(len(heard)) * 10 ** (-random.uniform(20, 70) / 20)
        else:
            heard, speed = pieces.heard(samples)
        return Said(heard, words, as_ints((spans + sum(map(len, before)) // FRAME) / speed))

    def _any_words(self, *counts: int) -> list[Phones]:
        drawn = self.random.integers(len(self.vocabulary), size=self.random.choice(counts))
        return [self.vocabulary[number] for number in drawn]

    def _neighbours(self, word: Phones) -> list[Phones]:
        """Other words, with up to three phones in a row replaced by up to three of another word.

        Either may be none, at an end.
        """
        random = self.random
        removed, added = random.choice([0, 1, 1, 1, 2, 3], 2)
        last = max(len(word) - removed, 0)
        place = random.integers(last + 1) if removed and added and random.random() < 0.6 else random.choice([0, last])
        found = []
        for other in self._any_words(1, 2, 4):
            first = 0 if place == 0 else random.integers(max(len(other) - added, 0) + 1)
            found.append(word[:place] + other[first : first + added] + word[place + removed :])
        return found

    def _near_miss(self, said: Said) -> WordLists:
        """The sentence with one fault: a word too many or too few, its end cut off, or another word in one's place."""
        random, slots = self.random, [[word] for word in said.words]
        worth = (said.spans[:, 1] - said.spans[:, 0] + 1) ** 1.5  # Short words seldom decide what is meant.
        place, draw = random.choice(len(slots), p=worth / worth.sum()), random.random()
        if draw < 0.07:
            slots.insert(random.integers(len(slots) + 1), self._any_words(1, 10))
        elif draw < 0.25 and 0 < place < len(slots) - 1:
            del slots[place]
        elif draw < 0.25 and len(slots) > _MOST_IN_KEYWORD + 1:
            del slots[max(len(slots) - int(random.integers(1, 4)), _MOST_IN_KEYWORD + 1) :]
        else:
            others = self._any_words(1, 3, 10, 30) if random.random() < 0.42 else self._neighbours(said.words[place])
            slots[place] = [word for word in others if word and word != said.words[place]] or self._any_words(1)
        return slots

    def _unrelated(self) -> WordLists:
        return [self._any_words(3, 10, 40) for _ in range(self.random.choice([1, 1, 2, 2, 3, 4, 4, 6]))]

    def _search(self, slots: WordLists, frames: Frames, scores: Floats) -> Hypothesis | None:
        network = WordNetwork()
        node = network.add()
        for words in slots:
            start, node = node, network.add()
            for word in words:
                name = " ".join(word)
                self.dictionary[name] = (Pronunciation(name, (*word, SHORT_PAUSE)),)
                network.link(network.add(name, start), node)
        expansion = self.expander.expand(one_among_talk(network, SILENCE_WORD))
        scores = scores[expansion.states]
        path = expansion.graph.best_path(scores)
        return Hypothesis(expansion, path, scores, frames.times) if path else None

    def _trials_of(self, said: Said) -> Iterator[Trial]:
        """The sentence, searched with its own words, with near misses of them, and with unrelated words."""
        decoder = self.decoder
        frames = decoder.frames(Utterance(Audio(as_floats(as_shorts(said.samples)), RATE), decoder.config))
        own = [[word] for word in said.words]
        grammars = [self._unrelated() for _ in range(_UNRELATED if own else _UNRELATED + _NEAR_MISSES)]
        if own:
            grammars += [own, *(self._near_miss(said) for _ in range(_NEAR_MISSES))]
        if self.random.random() < _SHARE_FLATTENED:
            frames = frames._replace(values=as_floats(log_softmax(frames.values * self.random.uniform(0, 0.35), 1)))
            said = said.without_words()
        scores = decoder.with_filler(decoder.setup.acoustics, frames)
        for slots in grammars:
            if best := self._search(slots, frames, scores):
                evidence = evidence_of(frames, best.alignment(decoder.silent), *best.sentences())
                found = [tuple(name.split()) for name in best.text]
                right = right_words(found, evidence.spans, said)
                stretch = max(self.random.uniform(*_STRETCHES), 1)
                yield Trial(_slower(evidence, stretch), right, slots is own and bool(said.words))

    def trials(self, sentences: int) -> Iterator[Trial]:
        for number in range(sentences):
            if number % _SENTENCES_A_RENEWAL == 0:
                self.pieces.renew_sounds()
            yield from self._trials_of(self._sentence())

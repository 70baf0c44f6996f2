"""The filler: a model of any speech, which takes the talk that the words of a network do not explain.

It has a state of its own, whose score is a little under that of a state that fits well. So the right words do better
than the filler, and wrong ones worse.
"""

from __future__ import annotations

from functools import cached_property

from cepmd.hmm.graph import Expander, Expansion, Weights
from cepmd.hmm.pieces import PronunciationGraph
from cepmd.io.dictionary import Pronunciation
from cepmd.lm.lexicon import Lexicon, is_pause
from cepmd.lm.open_dictionary import ANY_SPEECH
from cepmd.values.models import THREE_STATES, AnyTopology, Hmm, Topology
from cepmd.values.network import GARBAGE, WordNetwork

UNTRANSCRIBED = "<untranscribed>"  # the word for talk that is no part of a sentence
SENTENCE_END, WAKE_END = "<end of sentence>", "<end of wake phrase>"  # words that take no time
GARBAGE_OUTPUT = "[unk]"
FILLER_MODEL, _GARBAGE_MODEL = "any speech", "garbage speech"  # No model of the user's has a space in its name.
GARBAGE_MODELS = 3  # in a row, so that a slot of any speech lasts at least 90 ms
ENTERING = 10.0  # nats, so that the filler does not take single sounds between pauses
PAUSING = 0.01  # so that one pause is not cut in several

RESERVED = {
    UNTRANSCRIBED: Pronunciation("", (FILLER_MODEL,)),
    GARBAGE: Pronunciation(GARBAGE_OUTPUT, (_GARBAGE_MODEL,) * GARBAGE_MODELS),
    SENTENCE_END: Pronunciation("", ()),
    WAKE_END: Pronunciation("", ()),
}


def _with_filler(own: AnyTopology) -> Topology:
    first, transitions = len(own.hmms), len(own.transitions)
    filler, garbage = (Hmm((own.state_count + extra,) * 3, transitions) for extra in (0, 1))
    return Topology(
        transitions=(*own.transitions, THREE_STATES),
        hmms=(*own.hmms, filler, garbage),
        names=own.names | {FILLER_MODEL: first, _GARBAGE_MODEL: first + 1},
        physical_names=own.physical_names | {first: ANY_SPEECH, first + 1: ANY_SPEECH},
        state_count=own.state_count + 2,
        source=own.source,
        trees=own.trees,
    )


class FillerExpander(Expander):
    """An expander that also spells this module's words.

    After the models' own states come the filler's and then that of GARBAGE.
    """

    def __init__(self, models: AnyTopology, lexicon: Lexicon, weights: Weights) -> None:
        super().__init__(_with_filler(models), lexicon, weights)
        self.own_models = models

    def spellings(self, word: str | None) -> list[PronunciationGraph]:
        if word in RESERVED and word not in self._spellings:
            self._spellings[word] = [self._spell(word, RESERVED[word])]
        return super().spellings(word)

    @cached_property
    def loop(self) -> Expansion:
        """The models' own states in any order of models, with at least one that is no silence."""
        own, network = self.own_models, WordNetwork()
        names, covered = [], set[int]()
        for name, number in own.names.items():  # Of thousands of triphones, a few have all the states.
            hmm = own.hmms[number]
            can_be_skipped = own.transitions[hmm.transitions][0, -1]
            if not can_be_skipped and not covered.issuperset(hmm.states):
                names.append(name)
                covered.update(hmm.states)
        before = network.add(after=network.add())
        after = network.add()
        for name in names:
            if is_pause(own, name):
                network.link(network.add(name, before), before)
                network.link(network.add(name, after), after)
            else:
                network.link(network.add(name, before), after)
        network.link(after, before)
        network.add(after=after)
        return Expander(own, Lexicon(own, None)).expand(network)


def one_among_talk(network: WordNetwork, pause: str | None) -> WordNetwork:
    """`talk* sentence talk*`, where talk is the filler or a `pause`."""
    result = WordNetwork()
    before = result.add(after=result.add())
    result.link(_talk(result, before, pause), before)
    after = result.add(after=_sentence(result, before, network, SENTENCE_END))
    result.link(_talk(result, after, pause), after)
    result.add(after=after)
    return result


def any_among_talk(
    network: WordNetwork, pause: str | None, wake: WordNetwork | None = None, cost: float = ENTERING
) -> WordNetwork:
    """Any number of sentences and `wake` phrases, with some talk between them, since a sentence may be empty.

    Entering the filler has this `cost`. So has each sentence after the first, so that one that can go on does.
    """
    result = WordNetwork()
    ready = result.add(after=result.add())
    ends = [_sentence(result, ready, network, SENTENCE_END)]
    if wake:
        ends.append(_sentence(result, ready, wake, WAKE_END))
    between, after = result.add(after=ready), result.add(after=ready)
    for end in ends:
        result.link(end, between, -cost)
        result.link(end, after)
    result.link(_talk(result, between, pause, cost), ready)
    result.link(_talk(result, after, pause, cost), after)
    result.add(after=after)
    return result


def _talk(result: WordNetwork, start: int, pause: str | None, cost: float = ENTERING) -> int:
    """Adds one stretch of filler or one pause after `start`, and returns the node where they end."""
    ways = [result.add(UNTRANSCRIBED, start, -cost)]
    if pause:
        ways.append(result.add(pause, start, -PAUSING))
    end = result.add()
    for way in ways:
        result.link(way, end)
    return end


def _sentence(result: WordNetwork, start: int, network: WordNetwork, mark: str) -> int:
    """Adds a copy of `network` after `start`, and returns the node of the `mark` that ends it."""
    offset, (first, last) = len(result.words), network.ends()
    result.words += network.words
    result.arcs += [(source + offset, target + offset, score) for source, target, score in network.arcs]
    result.link(start, first + offset)
    return result.add(mark, last + offset)


def uses_filler(expansion: Expansion, models: AnyTopology) -> bool:
    return expansion.last_state >= models.state_count

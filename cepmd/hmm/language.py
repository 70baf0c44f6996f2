"""The network for a grammar or a language model, fitted to a set of models: its words, its silence and its penalty."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.formats.dictionary import Pronunciation
from cepmd.formats.grammar import is_jsgf, parse_grammar, read_grammar_text
from cepmd.formats.slf import Network
from cepmd.formats.spelling import Speller
from cepmd.hmm.directory import ModelDirectory
from cepmd.hmm.lexicon import SILENCE_WORD, Lexicon, is_silence

SCALE = 10.0
USUAL_PENALTY = -60.0
_SILENCE_WORDS = (SILENCE_WORD, "<sil>", "<s>", "!ENTER", "SENT-START", "SIL", "sil")

Words = Mapping[str, tuple[Pronunciation, ...]]


class Language(NamedTuple):
    """What may be said: one of `grammar` and `lm`. None leaves `scale` or `penalty` to be chosen."""

    grammar: Place | None = None
    lm: Place | None = None
    scale: float | None = None
    penalty: float | None = None
    normalise: bool = False

    def network(self, stored: ModelDirectory) -> Network:
        """Its arcs are scaled, and hold the models' penalty if none is given. One that is given is the search's to add.

        HTK's models come with no network, and for them an HParse grammar is taken as it is, as HParse takes it.
        """
        speller, own = Speller(stored.dictionary, self.normalise), bool(stored.network.words)
        if self.lm:
            network, hparse = _bigrams(self.lm, stored, speller), False
        else:
            assert self.grammar  # there is one or the other
            content = read_grammar_text(self.grammar)
            network, hparse = parse_grammar(content, self.grammar), not is_jsgf(content)
            spelt = {word: _spelt(word, speller) for word in dict.fromkeys(network.words) if word}
            network.words = [word and spelt[word] for word in network.words]
        scale = self.scale if self.scale is not None else 1.0 if hparse else SCALE
        silent = {word for word in set(network.words) if word and _is_silent(word, stored.dictionary)}
        penalty = penalty_of(stored) if own and self.penalty is None else 0.0
        costs = [penalty if word and word not in silent else 0.0 for word in network.words]
        network.arcs = [(source, target, scale * score + costs[target]) for source, target, score in network.arcs]
        silence = next((word for word in _SILENCE_WORDS if _is_silent(word, stored.dictionary)), None)
        return network if not silence or (hparse and (silent or not own)) else with_silence(network, silence)


def _spelt(word: str, speller: Speller) -> str:
    return (speller.known(word) or word) if speller.normalise else speller([word])[0]


def _is_silent(word: str, dictionary: Words) -> bool:
    return word in dictionary and all(item.models and all(map(is_silence, item.models)) for item in dictionary[word])


def penalty_of(stored: ModelDirectory) -> float:
    """What the models' own network charges for every word. One for a single word charges nothing, and tells nothing."""
    words = stored.network.words
    costs = {score for _, target, score in stored.network.arcs if words[target] not in (None, SILENCE_WORD)}
    loops = any(target < source for source, target, _ in stored.network.arcs if words[target] is words[source] is None)
    return costs.pop() if len(costs) == 1 and (loops or any(costs)) else USUAL_PENALTY


def with_silence(network: Network, silence: str) -> Network:
    """Silence may come first and after any word. Words with the same ways on share one, for a smaller search."""
    start, _ = network.ends()
    leaving: dict[int, list[tuple[int, float]]] = {}
    result = Network(list(network.words))
    for source, target, score in network.arcs:
        if network.words[source] or source == start:
            leaving.setdefault(source, []).append((target, score))
        else:
            result.link(source, target, score)
    pauses: dict[tuple[tuple[int, float], ...], int] = {}
    for source, arcs in leaving.items():
        best = max(score for _, score in arcs)
        ways = tuple((target, score - best) for target, score in arcs)
        if ways not in pauses:
            pauses[ways] = before = result.add()
            after = result.add(after=result.add(silence, before))
            result.link(before, after)
            result.arcs += [(after, target, score) for target, score in ways]
        result.link(source, pauses[ways], best)
    return result


def _bigrams(path: Place, stored: ModelDirectory, speller: Speller) -> Network:
    from cepmd.formats.arpa import read_arpa

    lexicon = Lexicon(stored.models, stored.dictionary, stored.config)

    def spell(word: str) -> str | None:
        spelt = _spelt(word, speller)
        try:
            return spelt if lexicon[spelt] else None
        except CepmdError:
            return None

    network, unknown = read_arpa(path, spell)
    if not network.words:
        known = [word for word in stored.dictionary if word != SILENCE_WORD]
        cause = f"none of its words ({some_of(unknown, 3)}) is among the models' ({some_of(known, 3)})"
        raise CepmdError(path, cause, "give a language model of their words, spelt alike")
    used = set(network.words)
    unused = [word for word in stored.dictionary if word not in used and word not in _SILENCE_WORDS and word != "</s>"]
    counts = [f"{len(unknown)} of its words have no model ({some_of(unknown, 3)})"] * bool(unknown)
    counts += [f"it lacks {len(unused)} of the dictionary's words ({some_of(unused, 3)})"] * bool(unused)
    if counts:
        log.warning(f"{path}: {', and '.join(counts)}; they will not be recognised")
    return network

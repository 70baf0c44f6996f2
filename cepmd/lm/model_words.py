"""What a model has for words, whatever its kind: all that networks and pronunciations are fitted to."""

from collections.abc import Mapping

from cepmd.errors import Place
from cepmd.io.dictionary import Dictionary, Pronunciation, read_dictionary
from cepmd.lm.lexicon import SILENCE_WORD, SILENCE_WORDS, centre_phone
from cepmd.lm.open_dictionary import OpenDictionary, Words
from cepmd.values.config import Config
from cepmd.values.conventions import OWN, Conventions
from cepmd.values.models import AnyTopology
from cepmd.values.network import WordNetwork

USUAL_PENALTY = -60.0


class ModelWords:
    name: Place  # what errors call it
    topology: AnyTopology
    config: Config
    dictionary: Mapping[str, tuple[Pronunciation, ...]]
    language: str | None = None  # if eSpeak NG gave it its phones
    network: WordNetwork | None = None  # for when the user names none
    penalty: float = 0.0  # for each word on a loop of a grammar
    penalty_off_loops: float = 0.0  # for its other words, where a harsh one would drop optional parts
    # With trigrams, AN4's development utterances get 82.8% at 5, 86.3 at 10 and 87.3 at 15; with a loop, 83.7.
    grammar_scale: float = 10.0
    language_scale: float | None = None  # for n-grams, if it is another
    conventions: Conventions = OWN


def penalty_of(network: WordNetwork) -> float:
    """What a model directory's network charges for each word. One for a single word tells nothing."""
    words = network.words
    costs = {score for _, target, score in network.arcs if words[target] not in (None, SILENCE_WORD)}
    loops = any(target < source for source, target, _ in network.arcs if words[target] is words[source] is None)
    if len(costs) == 1 and (loops or any(costs)):
        return costs.pop()
    return USUAL_PENALTY if words else 0.0


def opened(model: ModelWords, *added: Place, language: str | None = None) -> OpenDictionary:
    """The model's dictionary, for words of `language`, with those of the files `added`, of which later ones win."""
    topology, words = model.topology, model.dictionary
    names = {*topology.names, *(topology.trees.roots if topology.trees else ())}
    if isinstance(words, Dictionary):
        words = words.of_models(names)
    if language := language or model.language:
        words = _in_language(words, model.language, language, {*map(centre_phone, names)})
    dictionary = words if isinstance(words, OpenDictionary) else OpenDictionary(words)
    for path in added:
        dictionary.add(read_dictionary(path), names)
    return dictionary


def _in_language(words: Words, own: str | None, language: str, phones: set[str]) -> Words:
    """A model keeps its words unless they are known to be another language's. English needs no eSpeak NG."""
    from cepmd.lm.any_language import AnyLanguage, main_code
    from cepmd.lm.ipa import are_english

    if own is None and are_english(phones):
        if main_code(language) == "en":
            return words
        own = "en"
    if own and main_code(own) != main_code(language):
        words = {word: words[word] for word in SILENCE_WORDS if word in words and not words[word][0].output}
    return AnyLanguage(words, language, phones)

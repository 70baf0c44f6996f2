"""What a model has for words, whatever its kind: all that networks and pronunciations are fitted to."""

from collections.abc import Mapping

from cepmd.errors import Place
from cepmd.io.dictionary import Pronunciation
from cepmd.values.config import Config
from cepmd.values.conventions import OWN, Conventions
from cepmd.values.models import AnyTopology
from cepmd.values.network import WordNetwork


class ModelWords:
    name: Place  # what errors call it
    topology: AnyTopology
    config: Config
    dictionary: Mapping[str, tuple[Pronunciation, ...]]
    network: WordNetwork | None = None  # for when the user names none
    penalty: float = 0.0  # for each word on a loop of a grammar
    penalty_off_loops: float = 0.0  # for its other words, where a harsh one would drop optional parts
    conventions: Conventions = OWN

"""What the decoder asks of a model, whatever its kind."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

if TYPE_CHECKING:
    from cepmd.arrays import Flags, Ints
    from cepmd.errors import Place
    from cepmd.frontend.front_end import Frames, FrontEnd
    from cepmd.hmm.beams import Beam
    from cepmd.hmm.search import Search
    from cepmd.io.dictionary import Pronunciation
    from cepmd.kernels.emission import Scores
    from cepmd.options import Choices, Option
    from cepmd.values.config import Config
    from cepmd.values.models import AnyTopology
    from cepmd.values.network import WordNetwork


class Spoken(NamedTuple):
    """A word or a pause on a path: its frames, the state of each, and whether that is a state of speech."""

    frames: Ints
    states: Ints
    speech: Flags


class AcousticModel(Protocol):
    def scores(self, frames: Frames, states: Ints) -> Scores:
        """Log likelihoods, `states` by frames."""

    def adapted(self, search: Search) -> AcousticModel:
        """The model for the utterance of `search`, which can align any model to it; or itself."""

    def log_odds(self, frames: Frames, parts: Sequence[Spoken]) -> float:
        """That `parts` are right: one word, or words and their pauses in a row. Rejection's usual threshold is 0."""


class Setup(NamedTuple):
    """A model with its methods chosen. Its frames have `dimensions` values.

    `options` are those that the methods read, and `methods` names them in a warning about any others.
    If it `fits_noise`, words can fit a noise's swings, so the verifier always asks whether anything was said.
    """

    front_end: FrontEnd
    acoustics: AcousticModel
    dimensions: int
    beam: Beam
    options: Sequence[Option[Any]] = ()
    methods: str = "this model"
    fits_noise: bool = False


class Model(ABC):
    """What a model folder holds."""

    name: Place  # what errors call it
    files: Sequence[str | Path]  # that it was read from
    topology: AnyTopology
    config: Config
    dictionary: Mapping[str, tuple[Pronunciation, ...]]
    network: WordNetwork | None = None  # for when the user names none
    penalty: float = 0.0  # for each word on a loop of a grammar
    penalty_off_loops: float = 0.0  # for its other words, where a harsh one would drop optional parts
    as_htk: bool = False  # whether it is HTK's own files

    @abstractmethod
    def set_up(self, choices: Choices, rejects: bool) -> Setup:
        """With the methods that `choices` name, or the kind's defaults. If it `rejects`, `log_odds` will be called."""

"""What the decoder asks of a model, whatever its kind."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from cepmd.arrays import Doubles, Flags, Floats, Ints
from cepmd.frontend.front_end import Frames
from cepmd.frontend.utterance import Utterance
from cepmd.hmm.beams import Beam
from cepmd.hmm.search import Scoring, Search
from cepmd.lm.model_words import ModelWords
from cepmd.options import Choices, Option
from cepmd.values.config import Config


class Spoken(NamedTuple):
    """A word or a pause on a path: its frames, the state of each, and whether that is a state of a word."""

    frames: Ints
    states: Ints
    speech: Flags


class Voice(NamedTuple):
    """For each frame: the probability that it holds speech, and the level of that speech."""

    probability: Floats
    decibels: Floats


class AcousticModel(Scoring, Protocol):
    def frames(self, utterance: Utterance) -> Frames:
        """What it scores, which is worked out once for all searches: features, or a network's outputs."""

    def adapted(self, search: Search) -> AcousticModel:
        """The model for the utterance of `search`, which can align any model to it; or itself."""

    def voice(self, frames: Frames) -> Voice:
        """Where there is speech, whatever its words."""

    def with_filler(self, frames: Frames, foreground: Floats, rejects: bool) -> tuple[Floats, Floats]:
        """The scores of all its states, and those of the filler, which is dearer where `foreground` is nearer to 1.

        Unless the decoder `rejects`, any speech in the foreground may be taken for words.
        """

    def log_odds(self, frames: Frames, path: Sequence[Spoken], words: Sequence[int]) -> Doubles:
        """The log odds that each of these `words` of `path`, which are one sentence, was said.

        Rejection's usual threshold is 0.
        """


class ScoreRules(NamedTuple):
    """What a kind of model adds to state scores that the user gives, frames by states."""

    prepare: Callable[[Floats], Floats] | None = None  # makes the search's scores of them
    log_odds: Callable[[Frames, Sequence[Spoken], Sequence[int]], Doubles] | None = None  # as in `AcousticModel`
    greedy: Callable[[Floats], list[str]] | None = None  # their words, where there is no network


class Setup(NamedTuple):
    """A model with its methods chosen. Its utterances are read with `config`, and its frames have `dimensions` values.

    `options` are those that the methods read, and `methods` names them in a warning about any others.
    If it `fits_noise`, words can fit a noise's swings, so the verifier always asks whether anything was said.
    Unless it `adapts`, its `adapted` runs no search. If it `is_given`, its utterances are state scores.
    """

    config: Config
    acoustics: AcousticModel
    dimensions: int
    beam: Beam
    options: Sequence[Option[Any]] = ()
    methods: str = "this model"
    fits_noise: bool = False
    adapts: bool = True
    is_given: bool = False


class Model(ModelWords, ABC):
    """What a model folder holds."""

    files: Sequence[str | Path]  # that it was read from
    # Whether its log odds are those of a word being said, for any voice. It then always has the filler, rejects unless
    # it is told not to, and gives those odds in its confidences.
    is_calibrated = False
    confidence_scale = 0.12  # Frames are far from independent, so unscaled posteriors are nearly all 0 or 1.
    score_rules = ScoreRules()

    @property
    def delay(self) -> float:
        """Seconds from the start of a frame's window to the boundary between that frame and the one before it.

        Two frames meet halfway between their windows' centres. An encoder's windows are centred on their frames'
        starts. Nothing is known of the windows of USER features.
        """
        config = self.config
        if not self.conventions.centres_frames:
            return 0.0
        if config.encoder:
            return -round(config.targetrate / 2) / 1e7
        if config.targetkind.base in ("USER", "ANON"):
            return 0.0
        return round((config.windowsize - config.targetrate) / 20_000) / 1000  # whole milliseconds

    def state_names(self) -> list[str]:
        """Such as `sil[2]`, in the order of the scores. A tied state is named after the first model that has it."""
        topology = self.topology
        names = {macro.item: macro.name for macro in getattr(topology, "macros", ()) if macro.type == "s"}
        for number, model in reversed(topology.physical_names.items()):
            states = list(enumerate(topology.hmms[number].states, 2))
            names |= {state: f"{model}[{place}]" for place, state in reversed(states)}
        return [names.get(state, f"unused[{state}]") for state in range(topology.state_count)]

    @abstractmethod
    def set_up(self, choices: Choices, rejects: bool) -> Setup:
        """The acoustic model with the methods that `choices` name, or the kind's defaults.

        If it `rejects`, `log_odds` will be called.
        """

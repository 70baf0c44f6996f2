"""The frames that an acoustic model scores, and the front end that makes them for a model of features."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from cepmd.arrays import Floats
from cepmd.frontend.masknet.network import network
from cepmd.frontend.user_masks import StoredMasks
from cepmd.frontend.utterance import Utterance
from cepmd.values.config import Config
from cepmd.values.times import TimeMap


class Frames(NamedTuple):
    """`values` has a row for each frame of `utterance`, and so has any `mask` that the caller gave for a rule."""

    values: Floats
    utterance: Utterance
    mask: Floats | None = None

    @property
    def times(self) -> TimeMap:
        return self.utterance.times


class FrontEnd(NamedTuple):
    """How a decoder uses an utterance's own front end.

    It may `subtract` the noise, and `masks` may put the user's mask in the learned one's place. Digital silence is left
    out of what is decoded, from audio if it `cuts_audio`, and from stored features if it `cuts_features`.
    """

    subtract: bool = False
    masks: Callable[[Utterance], Utterance] | None = None
    cuts_audio: bool = True
    cuts_features: bool = True

    def __call__(self, utterance: Utterance) -> Frames:
        if self.masks:
            utterance = self.masks(utterance)
        cuts = self.cuts_audio if utterance.is_audio else self.cuts_features
        if not cuts:
            return Frames(utterance.features(self.subtract).values, utterance)
        part = utterance.without_silence()
        return Frames(part.features_as_it_is(self.subtract).values, part)


def load_weights(config: Config) -> None:
    """Opens the front end's weights and masks before a batch, so that a missing or changed file is one error."""
    if config.encoder:
        from cepmd.frontend.encoder.frames import load

        load(config.encoder)
    if config.arraymasks:
        StoredMasks(config.arraymasks, config)
    if "LEARNED" in config.enhance or config.noiseest == "LEARNED":
        network(config.maskweights)

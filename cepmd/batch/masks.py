"""What `mdmask` does for one utterance."""

from __future__ import annotations

from typing import NamedTuple

from cepmd.arrays import Array
from cepmd.batch.features import save_features
from cepmd.batch.run import Item, pack_array
from cepmd.frontend.utterance import Utterance
from cepmd.io.stored.masks import KINDS
from cepmd.masks import METHODS, Estimator
from cepmd.options import Choices
from cepmd.values.config import Config
from cepmd.values.features import Features


class MaskTask(NamedTuple):
    """An item's target receives the features that the mask belongs to: the method's own, or the front end's."""

    method: str
    config: Config
    estimator: Estimator

    @classmethod
    def of(cls, method: str, config: Config, choices: Choices) -> MaskTask:
        config.need_filter_bank("a mask")
        choices.check(METHODS.options(method), f"--method {method}")
        return cls(method, config, METHODS[method].estimator(config, choices))

    def estimate(self, utterance: Utterance, with_features: bool) -> tuple[Array, Features | None]:
        method, part = METHODS[self.method], utterance.without_silence()
        mask, features = self.estimator(part)
        features = (features or part.features(method.subtracted)) if with_features else None
        if features:
            features = features._replace(values=part.spread(features.values))
        return part.spread(mask).astype(KINDS[method.kind]), features

    def __call__(self, item: Item) -> bytes:
        mask, features = self.estimate(Utterance.read(item.entry, self.config), bool(item.target))
        if item.target and features:
            save_features(item.target, features, self.config)
        return pack_array(mask)

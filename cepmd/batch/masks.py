"""What `mdmask` does for one utterance."""

from __future__ import annotations

from typing import NamedTuple

from cepmd.batch.features import save_features
from cepmd.batch.run import Item, pack_array
from cepmd.formats.config import Config
from cepmd.formats.masks import KINDS
from cepmd.frontend.utterance import Utterance
from cepmd.masks import METHODS, MaskOptions


class MaskTask(NamedTuple):
    """An item's target receives the features that the mask belongs to: the method's own, or the front end's."""

    method: str
    config: Config
    options: MaskOptions

    def __call__(self, item: Item) -> bytes:
        utterance, method = Utterance.read(item.entry, self.config), METHODS[self.method]
        estimate = method.estimate(utterance, self.options)
        if item.target:
            save_features(item.target, estimate.features or utterance.features(method.subtracted), self.config)
        return pack_array(estimate.mask.astype(KINDS[method.kind]))

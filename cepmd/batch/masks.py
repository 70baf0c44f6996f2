"""`mdmask`: masks for a batch of utterances, in one HDF5 file."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Array
from cepmd.batch.batch import Batch, Item
from cepmd.batch.features import save_features
from cepmd.errors import UsageError
from cepmd.frontend.utterance import Utterance
from cepmd.io.entries import Entry, file_name
from cepmd.io.stored.masks import KINDS, writing_masks
from cepmd.masks import METHODS, Estimator
from cepmd.options import Choices
from cepmd.values.config import Config
from cepmd.values.features import Features

_SHAPE = struct.Struct("<QQ")  # It stands before a mask's values in a task's result.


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
        return _SHAPE.pack(*mask.shape) + mask.tobytes()


def estimate_masks(
    files: Sequence[str], out: str, method: str, features: str | None, config: Config, choices: Choices, batch: Batch
) -> None:
    """Writes the masks into the file `out`. `features` is a folder for the features that the masks belong to."""
    kind = METHODS[method].kind
    if kind == "variance" and not features:
        cause = f"the variances of --method {method} belong to its means"
        raise UsageError(None, cause, "give --features DIR for them")
    task = MaskTask.of(method, config, choices)

    def make_item(entry: Entry) -> Item:
        return Item(entry, batch.place(f"{features}/{file_name(entry.id)}.htk") if features else None)

    items, sources = batch.attempted(make_item, batch.entries(files)), choices.files(METHODS.options(method))
    with (
        batch.running(task, items, out, sources, config.as_text(), "features") as results,
        writing_masks(out, kind, method, config.as_text()) as add,
    ):
        for item, result in results:
            rows, columns = _SHAPE.unpack_from(result)
            add(item.entry.id, np.frombuffer(result, KINDS[kind], offset=_SHAPE.size).reshape(rows, columns))

"""How far noise moves each feature."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cepmd.arrays import Doubles
from cepmd.batch.attempts import attempt_each
from cepmd.errors import CepmdError
from cepmd.frontend.utterance import Utterance
from cepmd.io.entries import Entry
from cepmd.values.config import Config


def distortion(clean: Sequence[Entry], noisy: Sequence[Entry], config: Config) -> tuple[Doubles, int]:
    """Σ(noisy − clean)² / Σ clean² for each static, over utterances paired by id; and how many were used."""
    originals = {entry.id: entry for entry in clean}
    sums: list[Doubles] = []

    def add(entry: Entry) -> None:
        if entry.id not in originals:
            raise CepmdError(None, f"the clean list has no '{entry.id}'", "give two lists with the same ids")
        x, y = (Utterance.read(item, config).features() for item in (originals[entry.id], entry))
        width = x.kind.statics(x.values.shape[1])
        if x.values.shape != y.values.shape or (sums and sums[0].shape[1] != width):
            raise CepmdError(None, "its features have another shape than the clean ones", "use one configuration")
        sums.append(np.square([y.values - x.values, x.values], dtype=np.float64).sum(1)[:, :width])

    attempt_each(add, noisy)
    if not sums:
        raise CepmdError(None, "no utterance could be compared", "mend the faults above")
    moved, original = np.sum(sums, axis=0)
    return moved / np.maximum(original, 1e-30), len(sums)

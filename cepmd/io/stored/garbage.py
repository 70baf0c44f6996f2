"""How the sounds that were wrongly taken for each state differ from it: `impostors.npz` in a model directory."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.errors import CepmdError, Place
from cepmd.io import npz
from cepmd.values.models import ModelSet

VERSION = 1


class GarbageModel(NamedTuple):
    shifts: Floats  # for other words and for noises: states by dimensions, in deviations


def state_order(models: ModelSet) -> list[int]:
    """The file's rows follow the models' names, since states get other numbers when they are written and read."""
    return [state for name in sorted(models.names) for state in models.hmms[models.names[name]].states]


def format_garbage(garbage: GarbageModel, models: ModelSet) -> bytes:
    return npz.format_arrays(VERSION, {"shifts": garbage.shifts[:, state_order(models)].astype("<f4")})


def read_garbage(path: Place, models: ModelSet) -> GarbageModel:
    damaged = CepmdError(path, "it is damaged, or belongs to other models", "train again, or remove it")
    rows, order = npz.read_arrays(path, VERSION, ["shifts"], damaged)["shifts"], state_order(models)
    if rows.shape != (2, len(order), models.dimensions):
        raise damaged
    shifts = np.zeros((2, len(models.offsets) - 1, models.dimensions))
    shifts[:, order] = rows
    return GarbageModel(as_floats(shifts))

"""The network's weights, and their file: NumPy's .npz, with no pickle."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from cepmd.arrays import Floats, Ints, as_floats, as_ints
from cepmd.errors import CepmdError, Place
from cepmd.frontend.masknet.inputs import CHANNELS, FRAMES_A_STEP, INPUTS
from cepmd.io import npz
from cepmd.io.atomic import write_file

VERSION = 1
SHIPPED = Path(__file__).with_name("weights.npz")
OUTPUTS = (FRAMES_A_STEP + 1) * CHANNELS + 1  # each frame's offsets, the slopes that they share, and speech or not
_FURTHEST_TAP, _WIDTH_UNIT = 256, 16


class MaskWeights(NamedTuple):
    """A matrix is inputs by outputs, with the bias as one more row."""

    offsets: Ints  # blocks by 3: the steps that each block's filter over time looks at
    first: Floats
    taps: Floats  # blocks by 3 by width
    inner: Floats  # a matrix for each block
    outer: Floats
    last: Floats

    def is_whole(self) -> bool:
        blocks, _, width = self.taps.shape if self.taps.ndim == 3 else (0, 0, 0)
        square = (blocks, width + 1, width)
        shapes = [(blocks, 3), (INPUTS + 1, width), (blocks, 3, width), square, square, (width + 1, OUTPUTS)]
        return (
            [part.shape for part in self] == shapes
            and blocks * width > 0
            and width % _WIDTH_UNIT == 0
            and -_FURTHEST_TAP <= self.offsets.min() <= self.offsets.max() <= _FURTHEST_TAP
        )


def write_weights(path: Place, weights: MaskWeights) -> None:
    """Writes them as 16-bit floats, which changes a mask by less than 0.01."""
    arrays = {name: part if name == "offsets" else part.astype("<f2") for name, part in weights._asdict().items()}
    write_file(path, npz.format_arrays(VERSION, arrays))


def read_weights(path: Place) -> MaskWeights:
    damaged = CepmdError(path, "it is not a whole file of mask weights", "give one that cepmd learn wrote")
    arrays = npz.read_arrays(path, VERSION, MaskWeights._fields, damaged)
    weights = MaskWeights(as_ints(arrays.pop("offsets")), **{name: as_floats(part) for name, part in arrays.items()})
    if not weights.is_whole():
        raise damaged
    return weights

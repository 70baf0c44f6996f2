"""A file of the user's own masks, for steering the beamformer."""

from __future__ import annotations

from cepmd.arrays import Floats
from cepmd.errors import CepmdError
from cepmd.io.htk.config import parse_stored
from cepmd.io.stored.masks import MaskFile


class SteeringMasks:
    """They are on a mel filter bank. If the file says which, any columns after its channels are left out."""

    def __init__(self, path: str) -> None:
        self._file = MaskFile(path)
        stored = parse_stored(self._file.config, path)
        if self._file.kind == "variance" or stored.targetkind.base not in ("ANON", "FBANK", "MELSPEC"):
            remedy = "make them with mdmask --set TARGETKIND=FBANK"
            raise CepmdError(path, "a beamformer is steered by masks on the filter bank, and these are not", remedy)
        self._channels = stored.numchans if stored.targetrate else None

    def read(self, utterance: str) -> Floats:
        return self._file.read(utterance).values[:, : self._channels]

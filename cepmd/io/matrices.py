"""Features that are stored as bare matrices, by Kaldi or NumPy, and so take their kind from the configuration."""

from __future__ import annotations

import io
import warnings

import numpy as np

from cepmd import limits
from cepmd.arrays import Floats, as_floats
from cepmd.audio.containers.sound import Data
from cepmd.errors import CepmdError, log
from cepmd.values.config import DEFAULT, Config
from cepmd.values.features import Features, checked_slice
from cepmd.values.kinds import Kind


def parse_npy(data: Data) -> Floats:
    """The frames of a .npy file. Nothing is unpickled."""
    from tokenize import TokenError

    limits.check(None, "bytes of features", len(data), limits.FEATURE_BYTES)
    file, remedy = io.BytesIO(data[:]), "save one array of frames by dimensions with numpy.save"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            values = np.load(file, allow_pickle=False)
    except (ValueError, TypeError, SyntaxError, IndexError, TokenError, RecursionError, OverflowError, MemoryError):
        raise CepmdError(None, "this NumPy file is damaged, or holds objects", remedy) from None
    if values.ndim != 2 or values.dtype.kind not in "fiu":
        raise CepmdError(None, f"this NumPy file holds {values.dtype.name} of shape {values.shape}", remedy)
    if file.read(6) == b"\x93NUMPY":
        raise CepmdError(None, "this NumPy file holds several arrays, one after another", remedy)
    limits.check(None, "dimensions", values.shape[1], limits.DIMENSIONS)
    with np.errstate(all="ignore"):
        return as_floats(values)


def format_npy(values: Floats) -> bytes:
    np.save(file := io.BytesIO(), as_floats(values), allow_pickle=False)
    return file.getvalue()


def as_features(values: Floats, config: Config, span: tuple[int, int] | None = None) -> Features:
    values = as_floats(values[checked_slice(span, len(values), "frames")])
    if not values.size:
        raise CepmdError(None, "it has no frames", "make it again from longer audio, or take it off the list")
    if not (finite := np.isfinite(values)).all():
        raise CepmdError(None, f"frame {np.argwhere(~finite)[0, 0]} holds NaN or infinity", "make the features again")
    kind = _kind_of(values.shape[1], config)
    if config.sourcekind.base in ("ANON", "WAVEFORM") and not _has_our_c0(values, kind, config):
        if config == DEFAULT:
            kind = Kind("USER")
        else:
            cause = f"some features are taken to be {kind}, but their c0 is negative, as mdfeat's never is"
            log.warning(f"{cause}; make them with mdfeat, or train on another tool's with --set TARGETKIND=USER")
    if not kind.can_have(values.shape[1]):
        raise CepmdError(None, f"{values.shape[1]} dimensions cannot be {kind}", "set SOURCEKIND or TARGETKIND to fit")
    return Features(values, kind, config.frame_period)


def _has_our_c0(values: Floats, kind: Kind, config: Config) -> bool:
    """c0 sums the logarithms of channels that are floored at 1. Kaldi's MFCCs have c12 in its place."""
    if kind.base != "MFCC" or "0" not in kind or "Z" in kind or "N" in kind or config.cmvn or config.specsub:
        return True
    return bool(np.mean(values[:, config.numceps : config.numceps + 1].sum(1) < 0) < 0.1)


def _kind_of(columns: int, config: Config) -> Kind:
    """SOURCEKIND if it names features. Else TARGETKIND, less the differences that there are too few columns for."""
    if config.sourcekind.base not in ("ANON", "WAVEFORM"):
        return config.sourcekind.plain
    kind = config.targetkind.plain
    if kind.base in ("ANON", "WAVEFORM"):
        return Kind("USER")
    if statics := config.statics_of(kind):
        for dropped in ("", "N", "NT", "NTA", "NTAD"):
            lesser = Kind(kind.base, kind.qualifiers.difference(dropped))
            if columns == lesser.dimensions(statics):
                return lesser
    return Kind("USER") if config == DEFAULT else kind

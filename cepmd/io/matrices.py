"""Features that are stored as bare matrices, by Kaldi or NumPy, and so take their kind from the configuration."""

from __future__ import annotations

import io
import warnings

import numpy as np

from cepmd import limits
from cepmd.arrays import Floats, as_floats
from cepmd.audio.containers.sound import Data, Reader
from cepmd.errors import CepmdError, log
from cepmd.values.config import DEFAULT, Config
from cepmd.values.features import Features, checked_slice
from cepmd.values.kinds import Kind

_USUAL_PERIOD = 100_000


def parse_npy(data: Data) -> Floats:
    """Only the header goes through NumPy's reader, so nothing is unpickled."""
    from tokenize import TokenError

    file, remedy = Reader(data[: 2**14]), "save an array of frames by dimensions with numpy.save"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            newer = np.lib.format.read_magic(file) > (1, 0)
            if newer and data[10:12] != b"\0\0":
                raise ValueError
            reader = np.lib.format.read_array_header_2_0 if newer else np.lib.format.read_array_header_1_0
            shape, by_column, element = reader(file)
    except (ValueError, TypeError, SyntaxError, IndexError, TokenError, RecursionError, OverflowError, MemoryError):
        raise CepmdError(None, "the header of this NumPy file is damaged", remedy) from None
    if len(shape) != 2 or element.kind not in "fiu" or min(shape) < 0:
        raise CepmdError(None, f"this NumPy file holds {element.name} of shape {shape}", remedy)
    limits.check(None, "dimensions", shape[1], limits.DIMENSIONS)
    limits.check(None, "bytes of features", 4 * shape[0] * max(shape[1], 1), limits.FEATURE_BYTES)
    if (size := file.tell() + shape[0] * shape[1] * element.itemsize) > len(data):
        raise CepmdError(None, f"its NumPy header promises {size:,} bytes, but it has {len(data):,}", "save it again")
    if data[size : size + 6] == b"\x93NUMPY":
        raise CepmdError(None, "this NumPy file holds several arrays, one after another", "save each in its own file")
    values = np.frombuffer(data[file.tell() : size], element).reshape(shape, order="F" if by_column else "C")
    with np.errstate(all="ignore"):
        return as_floats(values.astype(np.float32))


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
    if (values.shape[1] + ("N" in kind)) % kind.blocks:
        raise CepmdError(None, f"{values.shape[1]} dimensions cannot be {kind}", "set SOURCEKIND or TARGETKIND to fit")
    return Features(values, kind, round(config.targetrate) or _USUAL_PERIOD)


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
    if kind.base in ("MFCC", "PLP", "FBANK", "MELSPEC"):
        statics = (config.numceps if kind.base in ("MFCC", "PLP") else config.numchans) + ("0" in kind) + ("E" in kind)
        for dropped in ("", "N", "NT", "NTA", "NTAD"):
            lesser = Kind(kind.base, kind.qualifiers.difference(dropped))
            if columns == statics * lesser.blocks - ("N" in lesser):
                return lesser
    return Kind("USER") if config == DEFAULT else kind

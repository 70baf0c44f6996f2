"""How noise and a channel change the cepstra of a front end."""

from functools import lru_cache

from cepmd.errors import CepmdError
from cepmd.frontend.statics import transform
from cepmd.kernels.noise import NoiseModel
from cepmd.values.config import Config


def check_noise_model(config: Config, what: str) -> None:
    """The noise model needs cepstra that are a linear map of the log spectrum, level included."""
    config.need_filter_bank(what)
    kind = config.targetkind
    steps = [key for key in ("cmvn", "specsub", "highceps") if getattr(config, key)]
    if kind.base != "MFCC" or "0" not in kind or kind.qualifiers & set("EZN") or steps:
        cause = f"{what} needs MFCC_0 without _E, _Z, _N or other normalisation, and the features are {kind}"
        raise CepmdError(None, cause + "".join(f" with {key.upper()}" for key in steps), "train on MFCC_0_D_A")
    if not config.targetrate:
        raise CepmdError(None, f"{what} needs the filter bank of the features", "give their configuration with -C")


@lru_cache(maxsize=16)
def noise_model(config: Config, phase: float) -> NoiseModel:
    return NoiseModel(transform(config, config.numchans), phase, config.usepower)

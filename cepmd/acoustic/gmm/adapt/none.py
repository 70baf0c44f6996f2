"""The models as they are."""

from cepmd.acoustic.gmm.adapt import Adaptation
from cepmd.decode import DecodeOptions
from cepmd.decode.trial import Outcome, Trial
from cepmd.kernels.emission import Mixtures
from cepmd.values.config import Config
from cepmd.values.models import ModelSet


class Unadapted:
    def __init__(self, models: ModelSet, config: Config, options: DecodeOptions) -> None:
        self.mixtures: Mixtures = models.mixtures

    def __call__(self, trial: Trial) -> Outcome:
        return trial.search(self.mixtures)


NONE = Adaptation(Unadapted)

"""The models as they are."""

from cepmd.decode import DecodeOptions
from cepmd.decode.adapt import Adaptation
from cepmd.decode.trial import Outcome, Trial
from cepmd.formats.config import Config
from cepmd.formats.models import ModelSet
from cepmd.kernels.emission import Mixtures


class Unadapted:
    def __init__(self, models: ModelSet, config: Config, options: DecodeOptions) -> None:
        self.mixtures: Mixtures = models.mixtures

    def __call__(self, trial: Trial) -> Outcome:
        return trial.search(self.mixtures)


NONE = Adaptation(Unadapted)

"""Whether a front end and its features suit a set of models."""

from cepmd.arrays import Floats
from cepmd.errors import CepmdError
from cepmd.values.config import DEFAULT, Config
from cepmd.values.features import check_dimensions
from cepmd.values.models import ModelSet


def config_for(models: ModelSet, config: Config) -> Config:
    """The front end, with the models' kind where it names none. The default is no guide to models of another kind."""
    if models.kind is None or config.targetkind.plain == models.kind:
        return config
    if config == DEFAULT:
        return Config().with_values(targetkind=models.kind)
    if config.targetkind.base != "ANON":
        cause = f"the models are for {models.kind}, and TARGETKIND is {config.targetkind}"
        raise CepmdError(models.source, cause, "use the configuration that they were trained with")
    return config.with_values(targetkind=models.kind)


def check_fit(models: ModelSet, values: Floats) -> None:
    check_dimensions(values, models.dimensions, models.source)

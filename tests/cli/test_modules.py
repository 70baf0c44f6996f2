"""Commands import most modules late, so one that this Python cannot load would go unseen until it is needed."""

import importlib
import pkgutil

import cepmd_cli

import cepmd

EXTRAS = {"av", "distributed", "matplotlib", "scipy", "threadpoolctl", "torch"}


def test_every_module_loads_or_lacks_only_an_extra():
    found = [pkgutil.walk_packages(package.__path__, f"{package.__name__}.") for package in (cepmd, cepmd_cli)]
    # The processor may lack a kernel's vector instructions.
    names = [module.name for modules in found for module in modules if not module.name.startswith("cepmd.kernels._")]
    assert {"cepmd.lm.grammars.jsgf", "cepmd_cli.recog"} <= set(names)
    for name in names:
        try:
            importlib.import_module(name)
        except ModuleNotFoundError as error:
            assert error.name in EXTRAS
        except cepmd.CepmdError as error:
            assert "extra" in error.cause

"""Commands import most modules late, so one that this Python cannot load would go unseen until it is needed."""

import ast
import graphlib
import importlib
import pkgutil
from pathlib import Path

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


def test_no_modules_import_each_other_in_a_circle_even_late_or_for_types():
    root = Path(cepmd.__file__).parent
    paths = {".".join(path.relative_to(root.parent).with_suffix("").parts): path for path in root.rglob("*.py")}
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    del paths["cepmd"]  # It gives the version to all, and reaches the interface only when a name is asked for.
    imports = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                named = (f"{node.module}.{alias.name}" for alias in node.names)
                imports[name] |= {module if module in paths else node.module for module in named}
    assert "cepmd.frontend.spectra" in imports["cepmd.frontend.utterance"]
    graphlib.TopologicalSorter(imports).prepare()

"""Fixtures that run the installed commands, and a small synthetic corpus with its models."""

import importlib
import os
import shutil
from pathlib import Path

import cepmd_cli  # noqa: F401  (It gives BLAS one thread, as in the commands, so that sums are in their order.)
import pytest

from cepmd import kernels
from cepmd.kernels import emission, noise, search, signal
from cepmd.kernels.search import edits, join, sequences
from cepmd.kernels.signal import dense, layers, transformer

pytest.register_assert_rewrite("comparing", "support")

from support import make_corpus, run  # noqa: E402


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def shared():
    place = os.environ.get("CEPMD_TEST_DATA")
    if not place:
        pytest.skip("CEPMD_TEST_DATA does not name the folder of real speech and HTK's outputs")
    return Path(__file__).parent.parent / place


@pytest.fixture(scope="session")
def htk():
    if not all(map(shutil.which, ("HCopy", "HERest", "HVite", "HResults", "HHEd", "HParse"))):
        pytest.skip("HTK's tools are not on the PATH")


@pytest.fixture(scope="session")
def corpus(tmp_path_factory):
    """train and test sets of word strings; `model` trained on them; and the test set in noise, in `noisy`."""
    folder = tmp_path_factory.mktemp("corpus")
    make_corpus(folder, "train", 60, seed=1)
    make_corpus(folder, "test", 16, seed=2)
    run("mdtrain -S train.scp -I train.txt -M model --mixtures 2", cwd=folder)
    run("cepmd mix -S test.scp --noise white --snr 5 --keep-noise -o noisy", cwd=folder)
    return folder


@pytest.fixture
def here(corpus, tmp_path):
    """The corpus's lists and a copy of its models, in the current folder."""
    for name in ("train.scp", "train.txt", "test.scp", "test.txt"):
        shutil.copy(corpus / name, name)
    shutil.copy(corpus / "noisy/list.scp", "noisy.scp")
    shutil.copytree(corpus / "model", "model")
    return tmp_path


@pytest.fixture
def in_floats(monkeypatch):
    """For what holds exactly only in the networks' float twins. In integers, any change of input moves the rounding."""
    monkeypatch.setenv("CEPMD_PRECISION", "float32")


@pytest.fixture(params=kernels.AVAILABLE)
def each_instruction_set(request, monkeypatch):
    """Runs the test once with each build of the kernels that this processor can run."""
    for module in (edits, emission, join, layers, noise, search, sequences, signal, transformer, dense):
        monkeypatch.setattr(module, "vector", importlib.import_module(f"cepmd.kernels._{request.param}"))

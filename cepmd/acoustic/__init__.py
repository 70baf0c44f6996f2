"""Acoustic models. A new kind is a file with a `Model` and a function that loads it, and a line in `KINDS`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from cepmd.errors import Place
from cepmd.options import Table

if TYPE_CHECKING:
    from cepmd.model import Model
    from cepmd.values.config import Config

# By the file that marks a folder of the kind. Each takes the folder, and what puts the user's keys over its own.
KINDS: Table[Callable[[Place, Callable[[Config], Config]], Model]] = Table(
    "kind of model",
    __name__,
    {
        "hmms.mmf": ("gmm.model:load",),
        "classifier.npz": ("neural.model:NeuralModel",),
        "tokens.txt": ("ctc:CtcModel",),
        "vocab.json": ("ctc:CtcModel",),
    },
)
SHIPPED = {"en": Path(__file__).parent / "neural" / "en"}  # by name; a folder of the same name wins

"""Recognise speech in noise with HMMs trained on clean speech.

The names in `__all__` are the public Python interface. The subpackages are internal, and may change.
"""

from typing import TYPE_CHECKING, Any

from cepmd.errors import CepmdError

if TYPE_CHECKING:
    from cepmd.api import (
        Aligned,
        AlignedWord,
        Recognizer,
        Result,
        Score,
        Sentence,
        Stream,
        Word,
        adapt,
        enhance,
        estimate_mask,
        features,
        read_features,
        reestimate,
        report,
        score,
        train,
        write_features,
    )

__all__ = [
    "Aligned",
    "AlignedWord",
    "CepmdError",
    "Recognizer",
    "Result",
    "Score",
    "Sentence",
    "Stream",
    "Word",
    "__version__",
    "adapt",
    "enhance",
    "estimate_mask",
    "features",
    "read_features",
    "reestimate",
    "report",
    "score",
    "train",
    "write_features",
]
__version__ = "0.4.0"


def __getattr__(name: str) -> Any:
    """Imports NumPy only when it is needed, so that the commands' help is quick."""
    if name not in __all__:
        raise AttributeError(f"module 'cepmd' has no attribute '{name}'")
    from cepmd import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

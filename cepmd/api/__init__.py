"""The Python interface. It runs the same code as the commands."""

from cepmd.api.recognizer import Recognizer
from cepmd.api.scoring import Score, score
from cepmd.api.signals import enhance, estimate_mask, features, read_features, write_features
from cepmd.api.stream import Stream
from cepmd.api.training import adapt, reestimate, train
from cepmd.decode.result import Result, Sentence, Word
from cepmd.show.report import report

Aligned, AlignedWord = Result, Word

__all__ = [
    "Aligned",
    "AlignedWord",
    "Recognizer",
    "Result",
    "Score",
    "Sentence",
    "Stream",
    "Word",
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

"""From Python's arguments to the values that the commands get from files."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from cepmd.arrays import Floats, as_floats
from cepmd.audio import samples as audio
from cepmd.errors import CepmdError, Place
from cepmd.frontend.utterance import Utterance, candidates
from cepmd.io.htk.config import Configuration
from cepmd.io.text import composed
from cepmd.values.config import Config

Keys = Mapping[str, object] | None


def configuration(command: str, config: Place | None, settings: Keys, array: str | None = None) -> Configuration:
    """-C, --set and --array, as `command` takes them."""
    keys = {**(settings or {}), "ARRAY": array} if array else settings or {}
    return Configuration([config] if config else [], [f"{key} = {value}" for key, value in keys.items()], command)


def candidates_of(samples: ArrayLike, rate: float, config: Config, mask: Floats | None = None) -> list[Utterance]:
    return candidates(audio.from_array(samples, rate, config.chosen_channel), config, mask=mask)


def utterance_of(samples: ArrayLike, rate: float, config: Config) -> Utterance:
    """The likeliest of the candidates."""
    return candidates_of(samples, rate, config)[0]


def words_of(text: str | Iterable[object]) -> list[str]:
    """The words of a sentence, which is given as text or word by word."""
    parts = [text] if isinstance(text, str) or not isinstance(text, Iterable) else list(text)
    words = [getattr(part, "text", part) for part in parts]  # A recognised `Word` will do.
    if not all(isinstance(word, str) for word in words):
        raise CepmdError("text", f"expected words, found {text!r:.40}", "give a string, or a list of strings")
    return composed(" ".join(map(str, words))).split()


def numbers(values: ArrayLike, name: str) -> Floats:
    """An array of any shape."""
    try:
        return np.asarray(values, np.float32)
    except (TypeError, ValueError):
        raise CepmdError(name, "it is no array of numbers", "give a NumPy array") from None


def matrix(values: ArrayLike, name: str) -> Floats:
    """Frames by dimensions, as the kernels take them."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise CepmdError(name, "its rows differ in length", "give frames by dimensions") from None
    if array.ndim != 2 or not array.size or array.dtype.kind not in "biuf":
        raise CepmdError(name, f"it is {array.dtype} of shape {array.shape}", "give numbers, frames by dimensions")
    if not float(np.abs(array).max()) < 1e38:
        raise CepmdError(name, "it holds NaN, infinity or absurd values", "replace them")
    return as_floats(array)

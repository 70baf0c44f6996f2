"""Aurora 2 as it is delivered: big-endian headerless `.08` files, with the digits in the name, as in `FAK_3Z82A.08`."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path

import numpy as np

from cepmd.arrays import Floats
from cepmd.audio.samples import Audio, format_wav
from cepmd.augment.sources import read_audio
from cepmd.batch.attempts import attempt_each
from cepmd.corpus.sets import Prepared, write_sets
from cepmd.errors import CepmdError
from cepmd.frontend.utterance import NOISE_FOLDER
from cepmd.io.atomic import write_file
from cepmd.io.corpus_folder import files_under
from cepmd.io.htk.labels import Label
from cepmd.lm.numbers import DIGITS
from cepmd.values.config import Config

_NAME = re.compile(r"[A-Z]{3}_([1-9ZO]+)[AB]\.08")
_NOISY = re.compile(r"N([1-4])_SNR(-?\d+)")
_WORDS = {"Z": "zero", "O": "oh"} | {str(digit): DIGITS[digit] for digit in range(1, 10)}
_SET_A = ("subway", "babble", "car", "exhibition")
_NEAR_FULL_SCALE = 32700
_LEAST_GAIN = 0.1  # Under this, the files are not of one utterance.
_RAW = Config(sourceformat="NOHEAD", sourcerate=1250.0, byteorder="NONVAX")


def _set_of(path: Path) -> str | None:
    folders = [part.upper() for part in path.parts[-4:-1]]
    if "TESTA" in folders:
        noisy = _NOISY.fullmatch(folders[-1])
        return f"noisy/{_SET_A[int(noisy[1]) - 1]}_{noisy[2]}/list" if noisy else "test"
    if "TRAIN" in folders:
        return "multi" if "MULTI" in folders else "train"
    return None


def speech_gain(noisy: Floats, clean: Floats) -> float:
    """g in noisy = g clean + noise. It is 1, unless the mixture overloaded and was scaled down as a whole.

    The discs do not record g, so it is fitted by least squares. The fit is believed if the mixture reaches full scale,
    or if it is more standard errors under 1 than noise could put it.
    """
    mixture, speech = noisy.astype(np.float64), clean.astype(np.float64)
    if not (power := speech @ speech):
        return 1.0
    gain = float(mixture @ speech / power)
    # By blocks, since neighbouring samples of coloured noise are not independent.
    errors = np.add.reduceat((mixture - gain * speech) * speech, np.arange(0, len(speech), 256))
    scaled = np.abs(mixture).max() >= _NEAR_FULL_SCALE or gain < 1 - 8 * np.linalg.norm(errors) / power
    return gain if scaled and _LEAST_GAIN < gain < 1 else 1.0


def prepare(source: Path, out: Path) -> dict[str, int]:
    """WAV copies in the sets `train`, `multi` and `test`, and in `noisy/<noise>_<snr>/list` for each part of set A.

    A noisy test file's noise track is its difference from the clean file, at the level that has in the mixture.
    """
    sets: dict[str, dict[str, Path]] = {}
    for path in files_under(source):
        if _NAME.fullmatch(path.name.upper()) and (name := _set_of(path.absolute())):
            sets.setdefault(name, {})[path.stem.upper()] = path
    if not {"train", "test"} <= sets.keys():
        cause = "it lacks TRAIN/CLEAN or TESTA/CLEAN1, with files named like FAK_3Z82A.08"
        raise CepmdError(source, cause, "give the folder that holds the discs' SPEECHDATA")

    def convert(name: str, path: Path) -> Prepared:
        utterance = path.stem.upper()
        audio = read_audio(path, _RAW)
        target = out / name.removesuffix("/list") / f"{utterance}.wav"
        write_file(target, format_wav(audio))
        if name.startswith("noisy") and utterance in sets["test"]:
            clean = read_audio(sets["test"][utterance], _RAW).samples
            if len(clean) == len(audio.samples):
                noise = Audio(audio.samples - speech_gain(audio.samples, clean) * clean, audio.rate)
                write_file(target.parent / NOISE_FOLDER / target.name, format_wav(noise, exact=True))
        return Prepared(utterance, target, tuple(Label(_WORDS[letter]) for letter in utterance[4:-1]))

    converted = {name: attempt_each(partial(convert, name), paths.values()) for name, paths in sets.items()}
    return write_sets(out, {name: list(filter(None, utterances)) for name, utterances in converted.items()})

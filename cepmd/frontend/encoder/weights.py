"""A Whisper model's weights: finding them, downloading them once, and checking that they are the same."""

from __future__ import annotations

import hashlib
import json
import math
import os
import re
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

from cepmd.arrays import Floats, as_floats
from cepmd.errors import CepmdError, log, missing_extra
from cepmd.frontend.encoder.network import Transformer
from cepmd.values.encoder import Source

SETTINGS, WEIGHTS = FILES = "config.json", "model.safetensors"
MOST_LAYERS = 8  # to bound the time and memory of a large model
MOST_VALUES = 3072  # in a frame of the layers side by side; learning a projection takes the cube of this
_POSITIONS = 1500
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")
_WANTED = "give a Whisper model, such as openai/whisper-tiny, or a folder with its config.json and model.safetensors"


def identify(name: str) -> Source:
    """The model in the folder `name`, or of that name on the hub. One that is in the cache is not looked up again."""
    _check_extra()
    if os.path.isdir(name):
        name, revision = os.path.abspath(name), ""
    elif _HUB_NAME.fullmatch(name):
        main = _cache(name) / "refs" / "main"
        revision = _snapshot(name, main.read_text().strip() if main.is_file() else "main").name
    else:
        raise CepmdError(name, "this is neither a folder nor a name on the Hugging Face hub", _WANTED)
    folder = _folder(name, revision)
    depth = min(_shape(folder)[1], MOST_LAYERS)
    network, checksum = _read(folder, depth)
    step = math.ceil(depth * network.width / MOST_VALUES)
    return Source(name, revision, checksum, tuple(range(depth, 0, -step))[::-1])


@lru_cache(maxsize=2)
def network_of(source: Source) -> Transformer:
    _check_extra()
    folder = _folder(source.name, source.revision)
    network, checksum = _read(folder, max(source.layers))
    if checksum != source.checksum:
        remedy = "delete it to have it downloaded again" if source.revision else "put back the old one, or train again"
        path = os.path.realpath(folder / WEIGHTS)
        raise CepmdError(
            path, "this is not the encoder that the models were trained with: its checksum differs", remedy
        )
    return network


def _check_extra() -> None:
    if not (find_spec("safetensors") and find_spec("huggingface_hub")):
        raise missing_extra("an encoder", "encoder")


def _folder(name: str, revision: str) -> Path:
    if revision:
        return _snapshot(name, revision)
    if not os.path.isdir(name):
        raise CepmdError(name, "the encoder's folder is missing", "put it back, or link to it from there")
    return Path(name)


def _cache(name: str) -> Path:
    """The hub's client takes longer to import than a word takes to recognise, so its cache is read directly."""
    from huggingface_hub.constants import HF_HUB_CACHE

    return Path(HF_HUB_CACHE, f"models--{name.replace('/', '--')}")


def _snapshot(name: str, revision: str) -> Path:
    folder = _cache(name) / "snapshots" / revision
    return folder if all((folder / file).is_file() for file in FILES) else _download(name, revision)


def _download(name: str, revision: str) -> Path:
    """The client shows the progress, and holds a lock for each file, so that other processes wait for it."""
    from huggingface_hub import hf_hub_download

    def fetched(file: str, commit: str) -> Path:
        try:
            return Path(hf_hub_download(name, file, revision=commit)).parent
        except Exception as error:  # The client passes on those of its HTTP library, which differs between versions.
            response = getattr(error, "response", getattr(error.__cause__, "response", None))
            status = getattr(response, "status_code", None)
            if status in (401, 403, 404):
                cause = f"there is no such folder, and the Hugging Face hub gives no {file} for it (HTTP {status})"
                raise CepmdError(name, cause, _WANTED) from None
            cause = f"the encoder is not in {_cache(name).parent}, and cannot be downloaded ({type(error).__name__})"
            remedy = "check the network, the disk and HF_HUB_OFFLINE, or copy that folder from another machine"
            raise CepmdError(name, cause, remedy) from None

    folder = fetched(SETTINGS, revision)
    _shape(folder)  # before the large file
    log.warning(f"downloading {name} to {_cache(name).parent}; this happens once")
    return fetched(WEIGHTS, folder.name)


def _shape(folder: Path) -> tuple[int, int]:
    """The numbers of heads and layers."""
    if not (folder / SETTINGS).is_file():
        raise CepmdError(folder, f"it has no {SETTINGS}", _WANTED)
    try:
        settings = json.loads((folder / SETTINGS).read_bytes())
        if settings["model_type"] != "whisper" or settings.get("activation_function", "gelu") != "gelu":
            raise CepmdError(folder, f"this is a {settings['model_type']} model, not OpenAI's Whisper", _WANTED)
        heads, layers = int(settings["encoder_attention_heads"]), int(settings["encoder_layers"])
    except (ValueError, KeyError, TypeError):
        heads = layers = 0
    if min(heads, layers) < 1:
        raise CepmdError(folder / SETTINGS, "it does not describe a Whisper model", _WANTED)
    return heads, layers


def _read(folder: Path, layers: int) -> tuple[Transformer, str]:
    """With the SHA-256 of all that the network is made from. The decoder's weights are not read."""
    from safetensors import SafetensorError, safe_open

    heads, path = _shape(folder)[0], folder / WEIGHTS
    if not path.is_file():
        raise CepmdError(folder, f"it has no {WEIGHTS}", "save the model as one safetensors file; pickles are not read")
    digest = hashlib.sha256(str(heads).encode())
    try:
        with safe_open(path, "numpy") as file:
            prefix = "model.encoder." if "model.encoder.conv1.weight" in set(file.keys()) else "encoder."

            def tensor(name: str) -> Floats:
                values = as_floats(file.get_tensor(prefix + name))
                digest.update(values.data)
                return values

            network = Transformer(tensor, heads, layers)
        if network.positions.shape != (_POSITIONS, network.width) or network.width % heads:
            raise ValueError("its sizes do not agree")
    except (SafetensorError, TypeError, ValueError) as error:
        cause = f"it does not hold a Whisper encoder in float32 or float16 ({error})"
        raise CepmdError(os.path.realpath(path), cause, "delete it, and download or save it again") from None
    return network, digest.hexdigest()

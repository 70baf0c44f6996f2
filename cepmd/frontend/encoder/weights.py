"""A Whisper model's weights: finding them, downloading them once, and checking that they are the same."""

from __future__ import annotations

import hashlib
import json
import math
import os
import re
from collections.abc import Callable
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from cepmd.arrays import Floats
from cepmd.errors import CepmdError, log, missing_extra
from cepmd.frontend.encoder.network import FINE, Transformer
from cepmd.io.safetensors import TensorFile, read_index
from cepmd.kernels.signal.dense import Dense, in_integers
from cepmd.values.encoder import Layer, Source

SETTINGS, WEIGHTS, INDEX = "config.json", "model.safetensors", "model.safetensors.index.json"
MOST_LAYERS = 8  # to bound the time and memory of a large model
MOST_VALUES = 3072  # in a frame of the layers side by side; learning a projection takes the cube of this
_PREFIXES = "model.encoder.", "encoder."
_POSITIONS = 1500
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")
_WANTED = "give a Whisper model, such as openai/whisper-tiny, or a folder with its config.json and model.safetensors"


def identify(name: str) -> Source:
    """The model in the folder `name`, or of that name on the hub. One that is in the cache is not looked up again."""
    if os.path.isdir(name):
        name, revision = os.path.abspath(name), ""
    elif _HUB_NAME.fullmatch(name):
        revision = _snapshot(name, _cached_revision(name) or "main").name
    else:
        raise CepmdError(name, "this is neither a folder nor a name on the Hugging Face hub", _WANTED)
    folder = _folder(name, revision)
    depth = min(_shape(folder).layers, MOST_LAYERS)
    network, checksum = _read(folder, depth, False, _unchanged)
    step = math.ceil(depth * network.width / MOST_VALUES)
    return Source(name, revision, checksum, tuple(range(depth, 0, -step))[::-1])


def network_of(source: Source, quantised: bool | None = None) -> Transformer:
    """If it is `quantised`, as it is by default, it is over twice as fast, and its frames move by a few percent."""
    return _network(source, in_integers() if quantised is None else quantised)


@lru_cache(maxsize=2)
def _network(source: Source, quantised: bool) -> Transformer:
    return changed_network(source, quantised, _unchanged)


def _unchanged(name: str, layer: Layer) -> Layer:
    return layer


def changed_network(source: Source, quantised: bool, change: Callable[[str, Layer], Layer]) -> Transformer:
    """With each of its maps as `change` gives it, from its name and its own weights."""
    folder = _folder(source.name, source.revision)
    network, checksum = _read(folder, max(source.layers), quantised, change)
    if checksum != source.checksum:
        remedy = "delete it to have it downloaded again" if source.revision else "put back the old one, or train again"
        path = os.path.realpath(folder / WEIGHTS if (folder / WEIGHTS).is_file() else folder)
        raise CepmdError(
            path, "this is not the encoder that the models were trained with: its checksum differs", remedy
        )
    return network


def _folder(name: str, revision: str) -> Path:
    if revision:
        return _snapshot(name, revision)
    if not os.path.isdir(name):
        raise CepmdError(name, "the encoder's folder is missing", "put it back, or link to it from there")
    return Path(name)


def _cache(name: str) -> Path:
    """The hub's client takes longer to import than a word takes to recognise, so its cache is read directly."""
    if not find_spec("huggingface_hub"):
        raise missing_extra("an encoder", "encoder")
    from huggingface_hub.constants import HF_HUB_CACHE

    return Path(HF_HUB_CACHE, f"models--{name.replace('/', '--')}")


def _cached_revision(name: str) -> str | None:
    """The main branch's; or else the newest whole one, since a download by commit, such as `en`'s, names no branch."""
    main = _cache(name) / "refs" / "main"
    if main.is_file() and _is_whole(_cache(name) / "snapshots" / main.read_text().strip()):
        return main.read_text().strip()
    whole = [folder for folder in _cache(name).glob("snapshots/*") if _is_whole(folder)]
    return max(whole, key=os.path.getmtime).name if whole else None


def _is_whole(folder: Path) -> bool:
    return all((folder / file).is_file() for file in (SETTINGS, *_files(folder)))


def _snapshot(name: str, revision: str) -> Path:
    folder = _cache(name) / "snapshots" / revision
    return folder if _is_whole(folder) else _download(name, revision)


def _files(folder: Path) -> list[str]:
    """The one file of weights, or those shards that hold any of the encoder."""
    if (folder / WEIGHTS).is_file() or not (folder / INDEX).is_file():
        return [WEIGHTS]
    return sorted({file for name, file in read_index(folder / INDEX).items() if name.startswith(_PREFIXES)})


def _download(name: str, revision: str) -> Path:
    """The client shows the progress, and holds a lock for each file, so that other processes wait for it."""
    from huggingface_hub import hf_hub_download

    def fetched(file: str, commit: str) -> Path:
        try:
            return Path(hf_hub_download(name, file, revision=commit)).parent
        except Exception as error:  # The client passes on those of its HTTP library, which differs between versions.
            raise _explained(error, name, file) from None

    folder = fetched(SETTINGS, revision)
    _shape(folder)  # before the large files
    log.warning(f"downloading {name} to {_cache(name).parent}; this happens once")
    try:
        return fetched(WEIGHTS, folder.name)
    except _NotOnHubError as missing:
        try:
            fetched(INDEX, folder.name)
        except _NotOnHubError:
            raise missing from None
    for file in _files(folder):
        fetched(file, folder.name)
    return folder


class _NotOnHubError(CepmdError):
    pass


def _explained(error: BaseException, name: str, file: str) -> CepmdError:
    """Some versions of the client wrap the hub's answer in an error about the connection."""
    chain = [error]
    while (cause := chain[-1].__cause__) and cause not in chain:
        chain.append(cause)
    statuses = (getattr(getattr(link, "response", None), "status_code", None) for link in chain)
    status = next(filter(None, statuses), None)
    log_in = "log in with hf auth login, or set HF_TOKEN"
    if any(type(link).__name__ == "GatedRepoError" for link in chain):
        return CepmdError(name, "this model is gated", f"accept its terms on the Hugging Face hub, and {log_in}")
    if status in (401, 403, 404):
        reason = f"there is no such folder, and the Hugging Face hub gives no {file} for it (HTTP {status})"
        return _NotOnHubError(name, reason, _WANTED if status == 404 else f"check the name; if it is private, {log_in}")
    reason = f"the encoder is not in {_cache(name).parent}, and cannot be downloaded ({type(error).__name__})"
    remedy = "check the network, the disk and HF_HUB_OFFLINE, or copy that folder from another machine"
    return CepmdError(name, reason, remedy)


class _Shape(NamedTuple):
    heads: int
    layers: int


def _shape(folder: Path) -> _Shape:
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
    return _Shape(heads, layers)


def _read(folder: Path, layers: int, quantised: bool, change: Callable[[str, Layer], Layer]) -> tuple[Transformer, str]:
    """The network, and the SHA-256 of all that the network is made from. The decoder's weights are not read."""
    heads = _shape(folder).heads
    paths = [folder / file for file in _files(folder)]
    if missing := [path.name for path in paths if not path.is_file()]:
        raise CepmdError(folder, f"it has no {missing[0]}", "save the model as safetensors; pickles are not read")
    files = [TensorFile(Path(os.path.realpath(path))) for path in paths]
    shards = {name: file for file in files for name in file.names}
    prefix = next((prefix for prefix in _PREFIXES if f"{prefix}conv1.weight" in shards), _PREFIXES[-1])
    digest = hashlib.sha256(str(heads).encode())

    def tensor(name: str) -> Floats:
        if prefix + name not in shards:
            raise ValueError(f"it lacks {prefix}{name}")
        values = shards[prefix + name][prefix + name]
        digest.update(values.data)
        return values

    def pack(name: str, layer: Layer) -> Dense:
        return Dense(*change(name, layer), quantised, fine=name in FINE)

    try:
        network = Transformer(tensor, pack, heads, layers, quantised)
        if network.positions.shape != (_POSITIONS, network.width) or network.width % heads:
            raise ValueError("its sizes do not agree")
    except (TypeError, ValueError) as error:
        raise CepmdError(folder, f"it does not hold a Whisper encoder ({error})", _WANTED) from None
    return network, digest.hexdigest()

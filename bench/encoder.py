"""The encoder beside PyTorch on the same layers, its memory, and its start."""

from __future__ import annotations

import os
import sys
import tempfile
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from bench.timing import run, spread

NAME = "openai/whisper-tiny"
LENGTHS = 1, 3, 9  # seconds of an utterance; the last is about the longest window
SECONDS = 54  # of audio, for each length and round


def _layers(repeats: int) -> list[list[str]]:
    """From the spectrogram to the last layer. The two take turns, so that a drift in speed affects both alike."""
    import numpy as np
    import torch
    from transformers import WhisperModel

    from cepmd.arrays import Floats
    from cepmd.frontend.encoder.spectrogram import log_mel
    from cepmd.frontend.encoder.weights import identify, network_of

    torch.set_num_threads(1)
    network, model = network_of(identify(NAME)), WhisperModel.from_pretrained(NAME).encoder.eval()

    def ours(spectrogram: Floats) -> Floats:
        return list(network.outputs(spectrogram))[-1][0]

    def theirs(spectrogram: Floats) -> Floats:
        with torch.inference_mode():
            gelu = torch.nn.functional.gelu
            hidden = gelu(model.conv2(gelu(model.conv1(torch.from_numpy(spectrogram.T[None]))))).permute(0, 2, 1)
            hidden = hidden + model.embed_positions.weight[: hidden.shape[1]]
            for layer in model.layers:
                hidden = layer(hidden, None)
            return np.asarray(hidden.numpy()[0])

    def an_hour(layers: Callable[[Floats], Floats], spectrogram: Floats, length: int) -> float:
        start = time.perf_counter()
        for _ in range(SECONDS // length):
            layers(spectrogram)
        return (time.perf_counter() - start) * 3600 / SECONDS

    rows = []
    for length in LENGTHS:
        spectrogram = log_mel(np.random.default_rng(0).normal(0, 0.1, 16000 * length).astype(np.float32), 80)
        expected = theirs(spectrogram)
        if np.linalg.norm(ours(spectrogram) - expected) > 1e-3 * np.linalg.norm(expected):
            raise SystemExit("the encoder's output is not PyTorch's")
        rounds = [[an_hour(layers, spectrogram, length) for layers in (ours, theirs)] for _ in range(repeats)]
        columns = [[a for a, _ in rounds], [b for _, b in rounds]]
        rows.append([f"{length} s", *map(spread, columns), spread([b / a for a, b in rounds], 2)])
    return rows


def _commands(repeats: int) -> list[list[str]]:
    import numpy as np
    import soundfile

    run("cepmd prep synth data --voices 2 --train-takes 2 --test-takes 1")
    run(f"mdtrain -S data/train.scp -I data/train.txt -M model --encoder {NAME}")
    paths = Path("data/train.scp").read_text().split()
    speech, rate = np.concatenate([soundfile.read(path)[0] for path in paths]), soundfile.info(paths[0]).samplerate
    soundfile.write("long.wav", np.resize(speech, 300 * rate), rate)
    jobs = {
        "One short file, from start to words": f"mdrecog --model model {paths[0]}",
        "`mdrecog` on a file of 5 minutes": "mdrecog --model model long.wav",
        "`mdfeat` on the same": "mdfeat -C model/config long.wav long.htk",
    }
    rounds = {name: [run(f"{command} -j 1") for _ in range(repeats)] for name, command in jobs.items()}
    return [
        [name, spread([seconds for seconds, _ in found], 2), f"{max(memory for _, memory in found):.0f}"]
        for name, found in rounds.items()
    ]


def tables(repeats: int) -> str:
    """It works in a folder of its own."""
    from cepmd.scoring.report import markdown_table

    if not find_spec("huggingface_hub"):
        return "The encoder is left out: the extra `encoder` is not installed.\n"
    before = os.getcwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            text = markdown_table([f"With {NAME}", "seconds", "peak MB"], _commands(repeats))
        finally:
            os.chdir(before)
    if not (find_spec("torch") and find_spec("transformers")):
        print("PyTorch is left out: the extra `peers` is not installed", file=sys.stderr)
        return text
    heads = ["Its layers, on utterances of", "seconds an hour", "in PyTorch", "times faster"]
    return f"{text}\n{markdown_table(heads, _layers(repeats))}"

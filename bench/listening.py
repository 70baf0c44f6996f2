"""Memory and time on long audio, and the cost and delay of live audio: python -m bench.listening"""

from __future__ import annotations

import os
import shlex
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
import soundfile

import cepmd
from bench.timing import run
from cepmd.arrays import Array
from cepmd.decode.result import Sentence
from cepmd.scoring.report import markdown_table

BLOCK = 0.02  # seconds, as a sound card hands them over


def _long(hours: tuple[float, ...]) -> list[list[str]]:
    samples, rate = soundfile.read("joined/long.wav", dtype="int16")
    rows = []
    for length in hours:
        with soundfile.SoundFile("long.wav", "w", rate, 1) as file:
            for start in range(0, total := round(3600 * length * rate), len(samples)):
                file.write(samples[: total - start])
        seconds, memory = run("mdrecog --model cepstra --format ctm -i long.ctm long.wav")
        rows.append([f"{length:g}", f"{seconds:.1f}", f"{seconds / length:.1f}", f"{memory:.0f}"])
    return rows


def listen(recognizer: cepmd.Recognizer, samples: Array, rate: int) -> Iterator[tuple[Sentence, float]]:
    """Each sentence, with its delay: from its end to the end of the block that makes it final, and its decoding."""
    stream, size = recognizer.stream(rate), round(BLOCK * rate)
    for start in range(0, len(samples) + size, size):
        before, block = time.perf_counter(), samples[start : start + size]
        result = stream.feed(block) if len(block) else stream.finish()
        now = min(start + size, len(samples)) / rate + time.perf_counter() - before
        yield from ((sentence, now - sentence[-1].end) for sentence in result.sentences)


def time_live(recognizer: cepmd.Recognizer, samples: Array, rate: int) -> tuple[float, list[float]]:
    """The percentage of a core, and each sentence's delay."""
    began = time.process_time()
    delays = [delay for _, delay in listen(recognizer, samples, rate)]
    return 100 * (time.process_time() - began) * rate / len(samples), delays


def _live(model: str) -> list[str]:
    samples, rate = soundfile.read("joined/long.wav", dtype="int16")
    share, delays = time_live(cepmd.Recognizer.load(model, reject=True), samples, rate)
    return [model, f"{share:.1f}", f"{statistics.median(delays):.2f}", f"{np.percentile(delays, 95):.2f}"]


def _mask() -> float:
    """Seconds an hour that it adds to the features."""
    samples, rate = soundfile.read("joined/long.wav", dtype="int16")
    pieces, seconds = np.array_split(samples.repeat(2), len(samples) // (3 * rate)), []
    for enhance in ("NONE", "LEARNED") * 2:
        began = time.process_time()
        for piece in pieces:
            cepmd.features(piece, 2 * rate, settings={"ENHANCE": enhance})
        seconds.append(time.process_time() - began)
    return float((seconds[3] - seconds[2]) * 3600 * rate / len(samples))


@click.command()
@click.argument("corpus", type=click.Path(exists=True, file_okay=False, resolve_path=True))
@click.option("--hours", type=click.FloatRange(0.1), multiple=True, default=(1, 10), help="Lengths of a recording.")
@click.option("--encoder", help="Also listen with models on this encoder.")
def main(corpus: str, hours: tuple[float, ...], encoder: str | None) -> None:
    """CORPUS is FSDD, whose development strings are joined in changing noise. Set OPENBLAS_NUM_THREADS=1."""
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        run(f"cepmd prep fsdd {shlex.quote(corpus)} data --task strings --test-takes none")
        run("cepmd join -S data/dev.scp -I data/dev.txt --noise pink --noise swell --noise bursts -o joined")
        models = {"cepstra": ""} | ({"encoder": f"--encoder {shlex.quote(encoder)}"} if encoder else {})
        for name, options in models.items():
            run(f"mdtrain -S data/train.scp -I data/train.txt -M {name} {options}")
        print(markdown_table(["Hours in one file", "seconds", "seconds an hour", "peak MB"], _long(hours)))
        Path("long.wav").unlink()
        print(markdown_table(["Live", "% of a core", "median delay", "95th percentile"], [*map(_live, models)]))
        print(f"The learned mask, on utterances of 3 s at 16 kHz: {_mask():.1f} seconds an hour.")


if __name__ == "__main__":
    main()

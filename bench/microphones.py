"""Several microphones: WPE and IVA beside their peers, and the cost of listening.

python -m bench.microphones RECORDING GRAMMAR measures live and long audio, on a stream from the recipe `microphones`.
"""

from __future__ import annotations

import importlib.util
import os
import shlex
import statistics
import tempfile
import time
from collections.abc import Callable

import click
import numpy as np
import soundfile

import cepmd
from bench.jobs import Target
from bench.listening import time_live
from bench.timing import run
from cepmd.arrays import Array, as_floats
from cepmd.frontend.microphones import iva
from cepmd.frontend.microphones.filters import DELAY, FROM_NOTHING, PREDICTORS, hop_at
from cepmd.frontend.microphones.wpe import Wpe
from cepmd.frontend.stft import Stft
from cepmd.kernels.spatial import Matrices
from cepmd.scoring.report import markdown_table

TARGET = Target("WPE and IVA on four channels, against nara_wpe and pyroomacoustics", 5, 15)
RATE, SECONDS, CHANNELS, VOICES = 16000, 7.5, 4, 3
TAPS = PREDICTORS // CHANNELS
LEAST_AGREEMENT = 20  # dB


def _spectra() -> Array:
    """Frames by channels by bins, of three noises that swell and fade, with an echo of half a second."""
    random, size = np.random.default_rng(0), round(SECONDS * RATE)
    envelopes = np.repeat(random.random((VOICES, size // 2000)) ** 3 + 0.02, 2000, 1)
    responses = random.standard_normal((CHANNELS, VOICES, RATE // 2)) * np.geomspace(0.02, 2e-5, RATE // 2)
    responses[:, :, :8] += random.standard_normal((CHANNELS, VOICES, 8))
    heard = np.fft.rfft(responses, size) * np.fft.rfft(envelopes * random.standard_normal((VOICES, size)))
    samples = np.fft.irfft(heard.sum(1)).T + 0.02 * random.standard_normal((size, CHANNELS))
    return Stft(hop_at(RATE)).analyse(as_floats(1000 * samples), last=True)


def _ours(spectra: Array) -> Array:
    """With no floors, since the peers have none. That changes no arithmetic."""
    dry = Wpe(TAPS, DELAY, floor=0, loading=0)(Matrices.of(spectra), FROM_NOTHING.wpe)
    shares, start = np.full(dry.rows, 1 / dry.rows, np.float32), Matrices.identity(dry.groups, CHANNELS, VOICES)
    filters = iva.separating(dry, shares, start, FROM_NOTHING.iva, floor=0, loading=0)
    return (dry @ filters).array(spectra.shape[2])


def _theirs(spectra: Array) -> Array:
    from nara_wpe.wpe import wpe
    from pyroomacoustics.bss import auxiva

    dry = wpe(np.ascontiguousarray(spectra.T), taps=TAPS, delay=DELAY, iterations=FROM_NOTHING.wpe)
    voices = auxiva(dry.transpose(2, 0, 1), VOICES, FROM_NOTHING.iva, proj_back=False, model="gauss")
    return np.asarray(voices.swapaxes(1, 2))


def _seconds(call: Callable[[Array], Array], spectra: Array) -> float:
    start = time.process_time()
    call(spectra)
    return time.process_time() - start


def ratios(repeats: int) -> dict[Target, list[float]]:
    """The peers' time over ours, in each round. Both do the same work on the same spectra, in single precision."""
    if not all(map(importlib.util.find_spec, ("nara_wpe", "pyroomacoustics"))):
        click.echo("nara_wpe or pyroomacoustics is not installed, so WPE and IVA are left out", err=True)
        return {}
    spectra = _spectra()
    both = _ours(spectra), _theirs(spectra)
    ours, theirs = (voices / np.linalg.norm(voices, axis=(0, 2))[:, None] for voices in both)
    agreement = 20 * np.log10(np.linalg.norm(theirs) / np.linalg.norm(ours - theirs))
    print(f"- The voices from WPE and IVA agree with those of nara_wpe and pyroomacoustics to {agreement:.0f} dB")
    if agreement < LEAST_AGREEMENT:
        raise SystemExit(f"that is under {LEAST_AGREEMENT} dB")
    return {TARGET: [_seconds(_theirs, spectra) / _seconds(_ours, spectra) for _ in range(repeats)]}


def _live(samples: Array, rate: int, grammar: str) -> list[str]:
    share, delays = time_live(cepmd.Recognizer.load("en", grammar=grammar), samples, rate)
    return [f"{share:.1f}", f"{min(delays):.2f}", f"{statistics.median(delays):.2f}", f"{max(delays):.2f}"]


def _long(samples: Array, rate: int, grammar: str, minutes: float) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        path, total = os.path.join(folder, "long.wav"), round(60 * minutes * rate)
        with soundfile.SoundFile(path, "w", rate, samples.shape[1]) as file:
            for start in range(0, total, len(samples)):
                file.write(samples[: total - start])
        seconds, memory = run(shlex.join(["mdrecog", "-j", "1", "--model", "en", "--grammar", grammar, path]))
    return [f"{minutes:g}", f"{seconds:.1f}", f"{memory:.0f}"]


@click.command()
@click.argument("recording", type=click.Path(exists=True, dir_okay=False))
@click.argument("grammar", type=click.Path(exists=True, dir_okay=False))
@click.option("--minutes", type=float, multiple=True, default=(5, 20), show_default=True, help="Of a long file.")
def main(recording: str, grammar: str, minutes: tuple[float, ...]) -> None:
    samples, rate = soundfile.read(recording, dtype="int16", always_2d=True)
    heads = ["Live: % of a core", "least delay, s", "median", "most"]
    print(markdown_table(heads, [_live(samples[: 300 * rate], rate, grammar)]))
    rows = [_long(samples, rate, grammar, length) for length in minutes]
    print(markdown_table(["Minutes", "seconds", "peak MB"], rows))


if __name__ == "__main__":
    main()

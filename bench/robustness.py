"""python -m bench.robustness: the default recogniser on audio unlike its training data, and its word confidences."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import click
import numpy as np

import cepmd
from cepmd.audio.samples import Audio
from cepmd.augment.effects import at_snr
from cepmd.augment.levels import power_of_words
from cepmd.augment.noises import noise_segment
from cepmd.augment.sources import generator, read_audio
from cepmd.corpus.digits import LEAD
from cepmd.errors import log
from cepmd.io.lists import read_list
from cepmd.io.transcripts import Transcripts
from cepmd.scoring.alignment import align, count
from cepmd.scoring.report import markdown_table

USUAL = ("babble", "vehicle", "factory", "city")
OTHERS = ("cafe", "f16", "white", "bursts", "swell")
SNR = 5


def _telephone(audio: Audio) -> Audio:
    """300 to 3,400 Hz, with the magnitudes of fourth-order Butterworth edges."""
    hertz = np.fft.rfftfreq(len(audio.samples), 1 / audio.rate) + 1e-3
    gains = (
        (1 + (300 / hertz) ** 8) * (1 + (np.tan(np.pi * hertz / audio.rate) / np.tan(np.pi * 3400 / audio.rate)) ** 8)
    ) ** -0.5
    return Audio(np.fft.irfft(np.fft.rfft(audio.samples) * gains, len(audio.samples)), audio.rate)


CHANGES: dict[str, Callable[[Audio], Audio]] = {
    "As it is": lambda audio: audio,
    "20 dB louder, and clipped": lambda audio: Audio(10 * audio.samples, audio.rate),
    "20 dB quieter": lambda audio: Audio(audio.samples / 10, audio.rate),
    "No leading silence": lambda audio: Audio(audio.samples[round(LEAD * audio.rate) :], audio.rate),
    "Telephone band": _telephone,
    "At 44.1 kHz": lambda audio: audio.resampled(44100),
}


class Bench:
    def __init__(self, experiment: Path, noises: Path, split: str) -> None:
        self.recognizer, self.noises = cepmd.Recognizer.load(experiment / "models/default"), noises
        transcripts = Transcripts([experiment / f"data/{split}.mlf"])
        self.speech = [
            (read_audio(Path(e.path)), transcripts.of(e)) for e in read_list(experiment / f"data/{split}.scp")
        ]
        self.right: list[float] = []
        self.wrong: list[float] = []

    def _source(self, name: str) -> str:
        return str(next(self.noises.glob(f"{name}.*"), name))

    def _heard(self, audio: Audio) -> list[cepmd.Word]:
        return self.recognizer.recognize(np.rint(audio.samples).clip(-32768, 32767).astype(np.int16), audio.rate)

    def accuracy(self, noises: tuple[str, ...], change: str = "As it is") -> str:
        """The utterances take the noises in turn."""
        errors = words = 0
        for number, (audio, transcript) in enumerate(self.speech):
            if noises:
                source, random = self._source(noises[number % len(noises)]), generator(0, transcript.id)
                noise = noise_segment(source, len(audio.samples), audio.rate, random)
                audio = Audio(audio.samples + at_snr(noise, SNR, power_of_words(audio, transcript.labels)), audio.rate)
            heard = self._heard(CHANGES[change](audio))
            counts = count(transcript.words(), [word.text for word in heard])
            errors += counts.errors
            words += counts.words
            if noises and change == "As it is":
                pairs = align(transcript.words(), [word.text for word in heard])
                for word, (said, text) in zip(heard, (pair for pair in pairs if pair[1]), strict=True):
                    (self.right if said == text else self.wrong).append(word.confidence)
        return f"{100 - 100 * errors / words:.1f}"

    def empty_of_forty(self, name: str) -> str:
        parts = (noise_segment(self._source(name), 16000, 8000, generator(seed, name)) for seed in range(40))
        return str(sum(not self._heard(Audio(500 * part / part.std(), 8000)) for part in parts))


@click.command()
@click.argument("experiment", type=click.Path(exists=True, path_type=Path))
@click.argument("noises", type=click.Path(exists=True, path_type=Path))
@click.option("--split", type=click.Choice(["dev", "test"]), default="test", show_default=True)
def main(experiment: Path, noises: Path, split: str) -> None:
    """EXPERIMENT is the --out folder of the compare recipe, and NOISES holds babble.flac and the others."""
    log.setLevel("ERROR")
    bench = Bench(experiment, noises, split)
    rows = [[change, bench.accuracy((), change), bench.accuracy(USUAL, change)] for change in CHANGES]
    print(markdown_table(["Test audio", "clean", f"{SNR} dB"], rows))
    rows = [[f"Accuracy at {SNR} dB", *[""] * len(USUAL), *(bench.accuracy((name,)) for name in OTHERS)]]
    rows.append(["Empty results, of 40 × 2 s of noise alone", *map(bench.empty_of_forty, USUAL + OTHERS)])
    print(markdown_table(["", *USUAL, *OTHERS], rows))
    right, wrong = np.array(bench.right), np.array(bench.wrong)
    area = np.mean(np.sign(right[:, None] - wrong)) / 2 + 0.5
    print(f"Confidence, over {len(right)} right and {len(wrong)} wrong words at {SNR} dB: ROC area {area:.2f}.")
    print(f"Under 0.7 are {np.mean(wrong < 0.7):.0%} of the wrong words and {np.mean(right < 0.7):.0%} of the right.")


if __name__ == "__main__":
    main()

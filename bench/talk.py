"""python -m bench.talk: a neural model among other people's talk, on near misses, and on wake phrases."""

from __future__ import annotations

import json
import re
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

import cepmd
from bench.listening import listen
from cepmd.arrays import Floats, as_floats
from cepmd.audio.samples import Audio
from cepmd.augment.levels import loud_power, peak_power
from cepmd.augment.sources import read_audio
from cepmd.decode.result import Sentence
from cepmd.errors import log
from cepmd.lm.english import English
from cepmd.lm.numbers import cardinals

RATE = 16000
COFFEE = Path(__file__).parent.parent / "recipes/coffee/coffee.gram"
HOME = Path(__file__).with_name("home.gram")
SHARED_WORDS = ("a", "of", "bit", "ounce", "roast", "shot")  # Several of a slot's values have these.
MADE_UP_PHRASES, PHRASES_A_LIST = 200, 25
FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)

Row = tuple[str, str]


class Order(NamedTuple):
    samples: Floats
    slots: dict[str, str]

    def is_in(self, sentence: Sentence) -> bool:
        return all(sentence.slots.get(name) == value for name, value in self.slots.items())


def _read(path: Path) -> Floats:
    """At a level of 1, over the frames within 20 dB of the loudest."""
    audio = read_audio(path).resampled(RATE)
    return as_floats(audio.samples / np.sqrt(loud_power(audio)))


def _scaled(samples: Floats) -> Floats:
    return as_floats(0.9 * samples / np.abs(samples).max())


def _percent(flags: Iterable[object]) -> str:
    return f"{100 * np.mean([bool(flag) for flag in flags]):.1f}"


class Bench:
    def __init__(self, model: str, talk: Floats, threshold: float) -> None:
        self.model, self.talk, self.threshold = model, talk, threshold
        self.random = np.random.default_rng(0)

    def load(self, grammar: object) -> cepmd.Recognizer:
        return cepmd.Recognizer.load(self.model, grammar=grammar, reject_threshold=self.threshold)

    def stretch(self, sound: Floats, length: int) -> Floats:
        return sound.take(self.random.integers(len(sound)) + np.arange(length), mode="wrap")

    def live(self, orders: Sequence[Order], under: int) -> Iterator[Row]:
        """The orders are 2 to 6 s apart, and the talk never stops."""
        pauses = [np.zeros(round(RATE * self.random.uniform(2, 6)), np.float32) for _ in range(len(orders) + 1)]
        parts = [part for pause, order in zip(pauses, orders, strict=False) for part in (pause, order.samples)]
        edges, samples = np.cumsum([*map(len, parts)]) / RATE, np.concatenate([*parts, pauses[-1]])
        samples += np.resize(self.talk, len(samples)) * np.float32(10 ** (-under / 20))
        understood, wrong, delays, began = set(), 0, [], time.process_time()
        for sentence, delay in listen(self.load(COFFEE), _scaled(samples), RATE):
            number, is_order = divmod(int(edges.searchsorted((sentence[0].start + sentence[-1].end) / 2)), 2)
            if is_order and number not in understood and orders[number].is_in(sentence):
                understood.add(number)
                if {"milkAmount", "sugarAmount"} <= sentence.slots.keys():  # It cannot go on.
                    delays.append(delay)
            else:
                wrong += 1
        share = 100 * (time.process_time() - began) * RATE / len(samples)
        right, wrong_share = (f"{100 * count / len(orders):.1f}" for count in (len(understood), wrong))
        yield f"Live, talk {under} dB under: understood / wrong", f"{right} / {wrong_share}"
        late = f"{sum(delay > 1 for delay in delays)} of {len(delays)}"
        yield "  median delay / over 1 s / % of a core", f"{np.median(delays or [0]):.2f} / {late} / {share:.1f}"

    def alone(self) -> Iterator[Row]:
        count = len(list(listen(self.load(COFFEE), _scaled(self.talk), RATE)))
        yield f"Orders in {len(self.talk) / RATE / 60:.0f} minutes of talk alone", str(count)

    def forced(self, orders: Sequence[Order], under: int) -> Iterator[Row]:
        recognizer, gain = cepmd.Recognizer.load(self.model, grammar=COFFEE, reject=False), 10 ** (-under / 20)
        mixed = (order.samples + gain * self.stretch(self.talk, len(order.samples)) for order in orders)
        found = (recognizer.recognize(_scaled(samples), RATE) for samples in mixed)
        yield f"Files, --no-reject, talk {under} dB under", _percent(map(Order.is_in, orders, found))

    def in_kitchen(self, order: Order, kitchen: Floats) -> Order:
        noise = self.stretch(kitchen, len(order.samples))
        ratio = peak_power(Audio(order.samples, RATE)) / peak_power(Audio(noise, RATE))
        return order._replace(samples=order.samples + noise * np.sqrt(ratio / 10**0.6))

    def default(self, orders: Sequence[Order], name: str) -> Iterator[Row]:
        """A near miss is an order under the grammar without one of its slots' words."""
        recognizer, grammar = self.load(COFFEE), COFFEE.read_text().replace("grammar coffee", "grammar g")
        found = [recognizer.recognize(_scaled(order.samples), RATE) for order in orders]
        wrong = [bool(words) and not order.is_in(words) for order, words in zip(orders, found, strict=True)]
        yield (
            f"The default, {name}: understood / wrong",
            f"{_percent(map(Order.is_in, orders, found))} / {_percent(wrong)}",
        )
        lacking: dict[str, cepmd.Recognizer] = {}
        refused = []
        for order in orders:
            words = [word for word in " ".join(order.slots.values()).split() if word not in SHARED_WORDS]
            word = str(self.random.choice(words))
            if word not in lacking:
                lacking[word] = self.load(re.sub(rf"(?<![\w<{{]){word}\b(?![>}}])", "<VOID>", grammar))
            refused.append(not lacking[word].recognize(_scaled(order.samples), RATE))
        yield "  near misses refused", _percent(refused)

    def wake(self, folder: Path, phrase: str, noises: Sequence[Floats]) -> Iterator[Row]:
        """Each recording lies between a second of noise and another, at 10 dB."""
        recognizer, missed = self.load([phrase]), []
        for number, path in enumerate(sorted(folder.iterdir())):
            samples = np.pad(_read(path), RATE)
            noise = self.stretch(noises[number % len(noises)], len(samples))
            missed.append(not recognizer.recognize(_scaled(samples + noise / noise.std() / 10**0.5), RATE))
        yield f'"{phrase}" missed at 10 dB, of {len(missed)}', _percent(missed)

    def false_alarms(self) -> Iterator[Row]:
        """Made-up phrases of one or two words and 6 to 9 phones, as wake phrases have."""
        english, phrases = English("sp"), list[str]()
        words = [word for word in english if word.isalpha()]
        while len(phrases) < MADE_UP_PHRASES:
            drawn = [words[place] for place in self.random.integers(len(words), size=self.random.integers(1, 3))]
            if 6 <= sum(len(english[word][0].models) - 1 for word in drawn) <= 9:
                phrases.append(" ".join(drawn))
        lists = [phrases[start : start + PHRASES_A_LIST] for start in range(0, len(phrases), PHRASES_A_LIST)]
        found = [self.load(some).recognize(_scaled(self.talk), RATE).sentences for some in lists]
        alarms = [" ".join(sentence.texts) for sentences in found for sentence in sentences]
        hours = len(phrases) * len(self.talk) / RATE / 3600
        yield f"False alarms in {hours:.0f} hours of a phrase", f"{len(alarms)} ({', '.join(alarms[:8])})"

    def home(self, folder: Path) -> Iterator[Row]:
        """Each file's name is its sentence, unless that starts with "oov"."""
        said = {path.stem.lower(): _scaled(_read(path)) for path in sorted(folder.glob("*.wav"))}
        commands = {text: samples for text, samples in said.items() if not text.startswith("oov")}
        listed, recognizer = self.load(list(commands)), self.load(HOME)
        kept = [listed.recognize(samples, RATE).texts == text.split() for text, samples in commands.items()]
        yield f"{len(commands)} home commands, kept under their own list", _percent(kept)
        vocabulary, refused = sorted({word for text in commands for word in text.split()}), []
        for text, samples in commands.items():
            for place, word in enumerate(words := text.split()):
                other = str(self.random.choice([other for other in vocabulary if other != word]))
                changed = " ".join([*words[:place], other, *words[place + 1 :]])
                refused.append(not self.load([changed]).recognize(samples, RATE))
        yield "  refused with one word changed", _percent(refused)
        heard = {text: " ".join(recognizer.recognize(samples, RATE).texts).lower() for text, samples in said.items()}
        spelt = {text: re.sub(r"\d+", lambda digits: cardinals(int(digits[0]))[0], text) for text in said}
        yield "  word for word under home.gram", _percent(heard[text] == spelt[text] for text in commands)
        otherwise = (f"{text}: {own}" for text, own in heard.items() if own not in ("", spelt[text]))
        yield "  heard otherwise", "; ".join(otherwise)


def _orders(folder: Path, is_wanted: Callable[[str], bool]) -> list[Order]:
    labels = json.loads((folder / "data/label/label.json").read_text())
    return [
        Order(_read(path), {slot: text.strip() for slot, text in labels[path.name]["slots"].items()})
        for path in sorted(folder.glob("data/speech/clean/*.wav"))  # Some labels have no recording.
        if is_wanted(path.name)
    ]


@click.command()
@click.argument("talk", type=FOLDER)
@click.option("--orders", type=FOLDER, help="A clone of Picovoice's speech-to-intent-benchmark.")
@click.option("--wake", type=(FOLDER, str), multiple=True, help="Recordings of a wake phrase, and the phrase.")
@click.option("--noise", "noises", type=click.Path(exists=True, path_type=Path), multiple=True, help="For --wake.")
@click.option("--home", type=FOLDER, help="Recordings that are named by their sentences.")
@click.option("--split", type=click.Choice(["dev", "test"]), default="dev")
@click.option("--only", type=click.Choice(["live", "files"]), help="Of the measures on the orders.")
@click.option("--model", default="en")
@click.option("--threshold", default=0.0)
def main(
    talk: Path,
    orders: Path | None,
    wake: Sequence[tuple[Path, str]],
    noises: Sequence[Path],
    home: Path | None,
    split: str,
    only: str | None,
    model: str,
    threshold: float,
) -> None:
    """TALK has read sentences. Those and the orders whose names start with 0, 1 or 2 are for development."""

    def is_wanted(name: str) -> bool:
        return (name[0] in "012") == (split == "dev")

    def show(rows: Iterable[Row]) -> None:
        for row in rows:
            print("| {} | {} |".format(*row), flush=True)

    log.setLevel("ERROR")
    sentences = [_read(path) for path in sorted(talk.glob("*.flac")) if is_wanted(path.name)]
    bench = Bench(model, np.concatenate(sentences), threshold)
    print("| Measure | Percent, or as it says |\n|---|---:|")
    spoken = _orders(orders, is_wanted) if orders else []
    if orders and only != "files":
        for under in (20, 10, 5):
            show(bench.live(spoken, under))
        show(bench.alone())
    if orders and only != "live":
        for under in (10, 5, 0):
            show(bench.forced(spoken, under))
        kitchen = _read(orders / "data/noise/kitchen.wav")
        show(bench.default(spoken, "clean"))
        show(bench.default([bench.in_kitchen(order, kitchen) for order in spoken], "kitchen at 6 dB"))
    for folder, phrase in wake:
        show(bench.wake(folder, phrase, [*map(_read, noises)]))
    if wake:
        show(bench.false_alarms())
    if home:
        show(bench.home(home))


if __name__ == "__main__":
    main()

"""Larger jobs: read English under trigrams; and 1,000 words of phone models, with a back-off bigram.

The speech of the second is the digit strings'. Its other 990 words are made up from the digits' phones, so all compete.
"""

from __future__ import annotations

import shlex
import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.timing import run
from cepmd.io.htk.slf import format_network
from cepmd.values.network import WordNetwork

WORDS, FOLLOWERS, BACK_OFF = 1000, 10, 0.4
NGRAM_WORDS = (5000, 20_000)
DIGITS = {
    "zero": "z ih r ow",
    "one": "w ah n",
    "two": "t uw",
    "three": "th r iy",
    "four": "f ao r",
    "five": "f ay v",
    "six": "s ih k s",
    "seven": "s eh v ah n",
    "eight": "ey t",
    "nine": "n ay n",
}
_VOWELS = ("ah", "ao", "ay", "eh", "ey", "ih", "iy", "ow", "uw")
_CONSONANTS = ("f", "k", "n", "r", "s", "t", "th", "v", "w", "z")


class Talk(NamedTuple):
    """A folder of FLAC files with their `text.txt`, and other text to estimate the trigrams from."""

    speech: Path
    text: Path

    def prepare(self) -> None:
        Path("talk.scp").write_text("".join(f"{path}\n" for path in sorted(self.speech.glob("*.flac"))))
        shutil.copy(self.speech / "text.txt", "talk.txt")
        for size in NGRAM_WORDS:
            run(f"cepmd lm {shlex.quote(str(self.text))} --words {size} -o {size}.arpa")


def _spellings(random: np.random.Generator) -> dict[str, str]:
    """The digits first. The others have 3 to 8 phones, with vowels and consonants in turn."""
    words = {phones: word for word, phones in DIGITS.items()}
    while len(words) < WORDS:
        start = random.integers(2)
        kinds = [(_VOWELS, _CONSONANTS)[place % 2] for place in range(start, start + random.integers(3, 9))]
        words.setdefault(" ".join(random.choice(kind) for kind in kinds), f"w{len(words)}")
    return {word: phones for phones, word in words.items()}


def _bigram(words: list[str], random: np.random.Generator) -> WordNetwork:
    """Unigrams follow Zipf's law, with the digits among the commonest hundred. A digit's followers are the digits."""
    ranks = np.concatenate([10 * np.arange(10), np.setdiff1d(np.arange(WORDS), 10 * np.arange(10))])
    unigrams = 1 / (ranks + 1) / (1 / (ranks + 1)).sum()
    network = WordNetwork()
    back_off = network.add(after=network.add("!SIL", network.add()))
    nodes = [network.add(word, back_off, float(np.log(share))) for word, share in zip(words, unigrams, strict=True)]
    last = network.add("!SIL")
    network.add(after=last)
    network.link(last, back_off)  # It is a pause between words too.
    for place, node in enumerate(nodes):
        network.link(node, back_off, float(np.log(BACK_OFF)))
        network.link(node, last, float(np.log(0.1)))
        followers = range(FOLLOWERS) if place < len(DIGITS) else random.choice(WORDS, FOLLOWERS, False, unigrams)
        for follower in followers:
            network.link(node, nodes[follower], float(np.log((0.9 - BACK_OFF) / FOLLOWERS)))
    return network


def prepare() -> None:
    random = np.random.default_rng(0)
    spellings = _spellings(random)
    Path("digits.dict").write_text("".join(f"{word} {phones}\n" for word, phones in DIGITS.items()))
    Path("large.dict").write_text("!SIL [] sil\n" + "".join(f"{w} {phones} sp\n" for w, phones in spellings.items()))
    Path("large.net").write_text(format_network(_bigram(list(spellings), random)))
    run("mdtrain -S training.scp -I words.txt -M phones --dict digits.dict --mixtures 8 --iterations 2")

"""Adds synthetic lone words and short commands to a Kaldi data directory: read speech has almost none of either.

    python synthesise.py DATA COUNT

COUNT recordings are shared among the voices. It needs `flite` and `espeak-ng` on the PATH, and the package `piper-tts`,
whose voices are downloaded.
"""

from __future__ import annotations

import random
import re
import subprocess
import sys
import wave
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

from huggingface_hub import hf_hub_download
from piper import PiperVoice, SynthesisConfig

from cepmd.lm.english import CmuDict

# Each synthesiser's voices, and the share of the recordings that each says.
FLITE = dict.fromkeys(("awb", "kal16", "rms", "slt"), 3)
PIPER = dict.fromkeys(("en_US/ljspeech/medium", "en_US/john/medium"), 5)
ESPEAK = dict.fromkeys(("en-us", "en-us+m3", "en-us+f2", "en-gb"), 1)
SHARE_OF_PAIRS, SHARE_OF_CONTRASTS = 0.55, 0.25  # The rest are commands.
MOST_PHONES = 5

# What "<name>" may stand for.
PARTS = {
    "digit": "one|two|three|four|five|six|seven|eight|nine",
    "teen": "ten|eleven|twelve|thirteen|fourteen|fifteen|sixteen|seventeen|eighteen|nineteen",
    "tens": "twenty|thirty|forty|fifty|sixty|seventy|eighty|ninety",
    "number": "<digit>|<teen>|<teen>|<tens>|<tens>|<tens> <digit>",
    "way": "on|off|on|off|up|down|in|out",
    "verb": "lock|unlock|arm|disarm|mute|unmute|open|close|start|stop|raise|lower|enable|disable|increase|decrease",
    "thing": "it|that|them|the lamp|the fan|the oven|the gate|the alarm|my car|all doors|the heat|the radio|the pump",
    "unit": "seconds|minutes|hours|percent|degrees|days|steps|miles",
    "contrast": "<way>|<way>|<verb>|<number>|<number>",
    "command": "turn <way> <thing>|switch <thing> <way>|<thing> <way>|<verb> <thing>|<verb> <thing>|<number> <unit>"
    "|wait <number> <unit>|<way> by <number>|make it <number>",
}

Voice = Callable[[str, float, Path], object]  # It says a text, so many times slower than usual, into a file.


def flite(name: str) -> Voice:
    def say(text: str, stretch: float, path: Path) -> None:
        command = ["flite", "-voice", name, "--setf", f"duration_stretch={stretch}", "-t", text, "-o", str(path)]
        subprocess.run(command, check=True)

    return say


def espeak(name: str) -> Voice:
    def say(text: str, stretch: float, path: Path) -> None:
        subprocess.run(["espeak-ng", "-v", name, "-s", str(round(180 / stretch)), "-w", str(path), text], check=True)

    return say


def piper(name: str) -> Voice:
    model = f"en/{name}/{name.replace('/', '-')}.onnx"
    loaded = PiperVoice.load(*(hf_hub_download("rhasspy/piper-voices", file) for file in (model, f"{model}.json")))

    def say(text: str, stretch: float, path: Path) -> None:
        with wave.open(str(path), "wb") as file:
            loaded.synthesize_wav(text, file, SynthesisConfig(length_scale=stretch))

    return say


def minimal_pairs(words: Iterable[str]) -> list[list[str]]:
    """Groups of short words that differ only in one phone."""
    dictionary, groups = CmuDict(), defaultdict(list)
    for word in sorted(words):
        if word.isalpha() and word in dictionary and len(phones := dictionary[word][0].models) <= MOST_PHONES:
            for place in range(len(phones)):
                groups[phones[:place], phones[place + 1 :]].append(word)
    return [group for group in groups.values() if len(group) > 1]


def expanded(name: str, draw: random.Random) -> str:
    return re.sub(r"<(\w+)>", lambda part: expanded(part[1], draw), draw.choice(PARTS[name].split("|")))


def drawn_texts(count: int, pairs: list[list[str]], draw: random.Random) -> list[str]:
    groups = draw.choices(pairs, [len(group) for group in pairs], k=int(SHARE_OF_PAIRS * count / 2))
    texts = [word for group in groups for word in draw.sample(group, 2)]
    texts += [expanded("contrast", draw) for _ in range(int(SHARE_OF_CONTRASTS * count))]
    return texts + [expanded("command", draw) for _ in range(count - len(texts))]


def main(data: Path, count: int) -> None:
    pairs = minimal_pairs({word for line in (data / "text").read_text().splitlines() for word in line.split()[1:]})
    draw = random.Random(data.name)
    synthesisers = (flite, FLITE), (piper, PIPER), (espeak, ESPEAK)
    voices = [(make(name), share) for make, shares in synthesisers for name, share in shares.items()]
    count_a_share = count // sum(share for _, share in voices)
    (data / "synthetic").mkdir()
    with (data / "text").open("a") as transcripts, (data / "wav.scp").open("a") as paths:
        for number, (say, share) in enumerate(voices):
            for take, text in enumerate(drawn_texts(share * count_a_share, pairs, draw)):
                path = data / "synthetic" / f"synthetic{number}-{take}.wav"
                say(text + draw.choice("..!?"), draw.uniform(0.9, 1.35), path)
                print(path.stem, text, file=transcripts)
                print(path.stem, path, file=paths)


if __name__ == "__main__":
    if len(sys.argv) != 3 or not Path(sys.argv[1], "text").is_file():
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve(), int(sys.argv[2]))

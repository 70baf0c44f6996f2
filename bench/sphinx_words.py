"""PocketSphinx with its defaults and a language model, on 16 kHz recordings: sphinx_words.py ARPA LIST OUT"""

import sys
from pathlib import Path

import pocketsphinx
import soundfile


def main(model: str, listed: str, out: str) -> None:
    decoder = pocketsphinx.Decoder(lm=model, loglevel="FATAL")
    with open(out, "w") as file:
        for path in Path(listed).read_text().splitlines():
            decoder.start_utt()
            decoder.process_raw(soundfile.read(path, dtype="int16")[0].tobytes(), full_utt=True)
            decoder.end_utt()
            best = decoder.hyp()
            print(Path(path).stem, best.hypstr if best else "", file=file, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

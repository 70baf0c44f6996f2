"""PocketSphinx at its best (no second pass), giving intents and slots as mdrecog does: sphinx.py GRAMMAR LIST [OUT]"""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from pathlib import Path

import pocketsphinx
import soundfile


def recognised(grammar: str, listed: str) -> Iterator[tuple[str, list[str]]]:
    """The id and the words of each 16 kHz recording."""
    decoder = pocketsphinx.Decoder(jsgf=grammar, bestpath=False, loglevel="FATAL")
    for line in Path(listed).read_text().splitlines():
        name, _, path = line.rpartition("=")
        decoder.start_utt()
        decoder.process_raw(soundfile.read(path, dtype="int16")[0].tobytes(), full_utt=True)
        decoder.end_utt()
        best = decoder.hyp()
        yield name or Path(path).stem, best.hypstr.split() if best else []


def main(grammar: str, listed: str, out: str | None = None) -> None:
    from cepmd.lm.grammars import read_grammar
    from cepmd.lm.grammars.builder import meanings_of

    meanings = meanings_of(read_grammar(grammar))
    assert meanings  # JSGF has them.
    with open(out, "w") if out else sys.stdout as file:
        for name, words in recognised(grammar, listed):
            intent, slots = next((meaning for _, meaning in meanings.sentences(words)), (None, {}))
            print(json.dumps({"id": name, "text": " ".join(words), "intent": intent, "slots": slots}), file=file)


if __name__ == "__main__":
    main(*sys.argv[1:])

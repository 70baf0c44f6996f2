"""Features of made-up phones, whose sound depends on their neighbours."""

import numpy as np
from support import write_htk

# The consonants are in two families. Each pulls the start of a following vowel its own way, so far that `a` after
# one family starts as `i` does after the other.
SOUNDS = {"p": (6, 0, 0), "t": (6, 3, 0), "k": (6, -3, 0), "m": (-6, 0, 0), "n": (-6, 3, 0), "a": (0, 0, 6)}
SOUNDS |= {"i": (0, 0, 9)}
PULL = dict.fromkeys("ptk", 1.5) | dict.fromkeys("mn", -1.5)


def write_sentences(folder, name, sentences, random, pauses=True):
    """Each letter of a word is a phone. Without `pauses`, a sentence is said as one word."""
    for number, words in enumerate(sentences):
        rows = [(0, 0, 0, -9)] * 8
        for word in words if pauses else ["".join(words)]:
            for left, phone in zip(" " + word, word, strict=False):
                pull = PULL.get(left, 0) * (phone in "ai")
                rows += [np.add((*SOUNDS[phone], step), (0, 0, pull, 0)) for step in (0, 3, 6) for _ in range(4)]
            rows += [(0, 0, 0, -9)] * 6
        write_htk(folder / f"{name}{number}.htk", np.array(rows) + random.normal(0, 0.6, (len(rows), 4)))
    (folder / f"{name}.scp").write_text("".join(f"{folder}/{name}{n}.htk\n" for n in range(len(sentences))))
    (folder / f"{name}.txt").write_text("".join(f"{name}{n} {' '.join(w)}\n" for n, w in enumerate(sentences)))


def dictionary_of(words):
    return "".join(f"{word} {' '.join(word)}\n" for word in sorted(words))

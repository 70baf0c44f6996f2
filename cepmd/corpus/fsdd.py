"""The Free Spoken Digit Dataset: files `<digit>_<speaker>_<take>.wav`, trimmed to the word."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from cepmd.augment.sources import generator, read_audio
from cepmd.batch.attempts import attempt_each
from cepmd.corpus.sets import DIGITS, Prepared, write_set
from cepmd.corpus.strings import build_utterance, into_strings
from cepmd.errors import CepmdError
from cepmd.io.corpus_folder import files_under

_NAME = re.compile(r"\d_(?P<speaker>[^_\s]+)_(?P<take>\d+)\.(wav|flac)", re.IGNORECASE)


def prepare(source: Path, out: Path, takes: Mapping[str, range], strings: bool, seed: int) -> dict[str, int]:
    """`takes` has the takes of each set. A string's id is `<speaker>_<set><seed>_<number>`."""
    found = [(match, path) for path in files_under(source) if (match := _NAME.fullmatch(path.name))]
    if not found:
        raise CepmdError(source, "it has no files named like 0_jackson_0.wav", "give the dataset's recordings folder")
    sizes = {}
    for name, wanted in takes.items():
        utterances: list[Prepared] = []
        for speaker in sorted({match["speaker"] for match, _ in found}):
            paths = [path for match, path in found if match["speaker"] == speaker and int(match["take"]) in wanted]
            read = zip(paths, attempt_each(read_audio, paths), strict=True)
            words = {path.stem: (DIGITS[int(path.name[0])], audio) for path, audio in read if audio}
            groups = {stem: [word] for stem, word in words.items()}
            if strings:
                grouped = into_strings(list(words.values()), generator(seed, f"{speaker} {name}"))
                groups = {f"{speaker}_{name}{seed}_{number:03d}": group for number, group in enumerate(grouped)}
            utterances += [build_utterance(stem, group, out / "wav", seed) for stem, group in groups.items()]
        write_set(out, name, utterances)
        sizes[name] = len(utterances)
    return sizes

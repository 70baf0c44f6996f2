"""Picovoice's speech-to-intent benchmark: spoken coffee orders, with their intents and slots."""

from __future__ import annotations

import json
from pathlib import Path

from cepmd.corpus.sets import Prepared, write_list
from cepmd.errors import CepmdError, log, some_of
from cepmd.io import formats
from cepmd.io.atomic import write_file

LABELS, SPEECH = Path("data/label/label.json"), Path("data/speech/clean")
_DEVELOPMENT = ("0", "1", "2")  # how the names start: about a fifth of them


def prepare(source: Path, out: Path) -> dict[str, int]:
    """Each set gets `SET.jsonl`, for `mdscore --slots`, since the benchmark has no transcripts."""
    if not (source / LABELS).is_file():
        raise CepmdError(source, f"it has no {LABELS}", "give the top folder of speech-to-intent-benchmark")
    content, _ = formats.read(source / LABELS, "the benchmark's labels", formats.JSON)
    try:
        labels = {name: {"id": Path(name).stem, **label} for name, label in json.loads(content).items()}
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise CepmdError(source / LABELS, "it does not give each file an intent and slots", "fetch it again") from None
    if absent := sorted(name for name in labels if not (source / SPEECH / name).is_file()):  # It has six such.
        log.warning(f"{source / LABELS}: {some_of(absent, 2)}: no such recording, so left out")
    sets: dict[str, list[str]] = {"dev": [], "test": []}
    for name in sorted(labels.keys() - absent):
        sets["dev" if name.startswith(_DEVELOPMENT) else "test"].append(name)
    for which, names in sets.items():
        write_list(out, which, [Prepared(Path(name).stem, source / SPEECH / name, ()) for name in names])
        write_file(out / f"{which}.jsonl", "".join(json.dumps(labels[name]) + "\n" for name in names))
    return {which: len(names) for which, names in sets.items()}

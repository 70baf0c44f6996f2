"""Who speaks each utterance."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.io.entries import Entry
from cepmd.io.kaldi.data_directory import read_utt2spk


def speakers_of(entries: Sequence[Entry], place: Place) -> dict[str, str]:
    """Each id's speaker, from an `utt2spk`, a Kaldi directory that has one, or a folder of speakers' folders."""
    path = Path(place, "utt2spk") if os.path.isfile(Path(place, "utt2spk")) else Path(place)
    if path.is_dir():
        corpus = Path(os.path.abspath(path))
        files = ((entry, Path(os.path.abspath(entry.path))) for entry in entries)
        speakers = {entry.id: entry.speaker or str(file.parent) for entry, file in files if corpus in file.parents}
    else:
        speakers = read_utt2spk(path)
    unknown = [entry.id for entry in entries if entry.id not in speakers]
    if unknown and len(unknown) == len(entries):
        remedy = "give lines of an id and its speaker, or the folder that has a folder of recordings for each speaker"
        raise CepmdError(path, f"it has no speaker for any utterance, such as {unknown[0]}", remedy)
    if unknown:
        log.warning(f"{path} has no speaker for {some_of(unknown)}, so each of those stands alone")
    return speakers

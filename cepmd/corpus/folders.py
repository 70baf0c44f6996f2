"""A user's own recordings: one folder for each word or phrase."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from pathlib import Path

from cepmd.augment.sources import generator
from cepmd.corpus.sets import Prepared, split_speakers, write_sets
from cepmd.errors import CepmdError, log, some_of
from cepmd.io.corpus_folder import files_under
from cepmd.io.entries import clean_id
from cepmd.io.extensions import AUDIO_EXTENSIONS
from cepmd.io.htk.labels import Label
from cepmd.io.text import composed

UNKNOWN = "_unknown_"
BACKGROUND = ("_background_noise_", "_silence_")
# On a path below the word's folder: Speech Commands' names, a folder for each speaker, or ann_1, ann-1 and ann1.
USUAL_SPEAKER = r"^(?:.*[_/])?([^_/]+)_nohash_|^([^/]+)/|^([^\W\d_]+)\d+$|^([^_\s-]+)[_\s-]"

Folders = dict[str, list[Prepared]]


def prepare(
    source: Path, out: Path, test_share: float, seed: int, dev_share: float = 0, speaker: str | None = None
) -> dict[str, int]:
    """Writes the sets, and returns their sizes. A share of each folder is held out, but never its only recording.

    With `speaker`, a regular expression whose group finds the speaker in the path below the word's folder, a share of
    the speakers is held out instead.
    """
    folders = recordings(source, speaker)
    spoken = {phrase: found for phrase, found in folders.items() if phrase not in BACKGROUND}
    shares = {"test": test_share, "dev": dev_share}
    if speaker:
        everyone = [recording for found in spoken.values() for recording in found]
        if nameless := [str(recording.path) for recording in everyone if not recording.speaker]:
            remedy = "name the files like yes/ann_1.wav or yes/ann/1.wav, or give --speaker-pattern"
            raise CepmdError(some_of(nameless, 3), "the name does not tell the speaker", remedy)
        speakers = {recording.speaker for recording in everyone if recording.labels}
        held = split_speakers(source, speakers, shares, seed)
        places = {recording.id: held.get(recording.speaker, "train") for recording in everyone}
    else:
        places = {}
        for phrase, found in spoken.items():
            left = [found[place].id for place in generator(seed, phrase).permutation(len(found))]
            for name, share in shares.items():
                count = min(max(round(share * len(found)), 1), len(left) - 1) if share else 0
                places |= dict.fromkeys(left[:count], name)
                left = left[count:]
    return write_folders(out, folders, places, ("train", "dev", "test") if dev_share else ("train", "test"))


def recordings(source: Path, speaker: str | None, words: Collection[str] = ()) -> Folders:
    """The recordings in each folder. Only words have labels. If `words` names some, the others are unknown."""
    folders: Folders = {}
    taken = set()
    for path in files_under(source):
        folder, *below = path.relative_to(source).with_suffix("").parts
        if not below or path.suffix.lower() not in AUDIO_EXTENSIONS:
            continue
        phrase = composed(folder)
        name = clean_id("_".join([folder, *below]).replace("=", "_"))
        if name in taken:
            name += path.suffix.replace(".", "_")
        taken.add(name)
        if phrase.startswith("_"):
            phrase = phrase.lower()
            if phrase not in (UNKNOWN, *BACKGROUND):
                continue
        elif words and phrase not in words:
            phrase = UNKNOWN
        match = re.search(speaker, composed("/".join(below))) if speaker else None
        who = clean_id(next(filter(None, match.groups()), match[0])) if match else ""
        labels = () if phrase.startswith("_") else tuple(map(Label, phrase.split()))
        folders.setdefault(phrase, []).append(Prepared(name, path, labels, who))
    if missing := sorted(set(words) - set(folders)):
        raise CepmdError(source, f"it has no recordings of {some_of(missing)}", "give the names of its folders")
    if all(phrase.startswith("_") for phrase in folders):
        raise CepmdError(source, "it has no folders of audio files", "lay it out as yes/1.wav, yes/2.wav, no/1.wav")
    return folders


def write_folders(out: Path, folders: Folders, places: Mapping[str, str], names: Collection[str]) -> dict[str, int]:
    """The sets `names`, and the lists of what is no word. `places` has the set of each id that is not for training."""
    sets: dict[str, list[Prepared]] = {name: [] for name in names}
    lists: dict[str, list[Prepared]] = {}
    for phrase, found in folders.items():
        for recording in found:
            name = places.get(recording.id, "train")
            if phrase in BACKGROUND:
                lists.setdefault("background", []).append(recording)
            elif phrase == UNKNOWN:
                lists.setdefault("unknown" if name == "train" else f"unknown_{name}", []).append(recording)
            else:
                sets[name].append(recording)
    trained = {label.name for recording in sets["train"] for label in recording.labels}
    said = {label.name for found in sets.values() for recording in found for label in recording.labels}
    if untrained := sorted(said - trained):
        log.warning(f"only held-out speakers say {some_of(untrained)}; record more speakers, or try another --seed")
    return write_sets(out, sets, dict(sorted(lists.items())))

"""SphinxTrain's layout, as AN4 has it: `etc/<name>_<set>.fileids` and `.transcription`, and the audio under `wav`."""

from __future__ import annotations

from collections import Counter
from pathlib import Path, PurePosixPath

from cepmd.corpus.sets import Prepared, split_speakers, write_sets
from cepmd.errors import CepmdError, log
from cepmd.io import text
from cepmd.io.corpus_folder import files_under
from cepmd.io.dictionary import VARIANT
from cepmd.io.entries import clean_id
from cepmd.io.extensions import AUDIO_EXTENSIONS
from cepmd.io.htk.labels import Label
from cepmd.io.nist.trn import MARKERS


def prepare(source: Path, out: Path, dev_share: float = 0, seed: int = 0) -> dict[str, int]:
    """A file's folder is its speaker. `dev_share` of the training speakers are set aside as `dev`."""
    if not (source / "etc").is_dir() and source.resolve().name == "etc":
        source = source.resolve().parent
    controls = sorted(path for path in source.glob("etc/*.fileids") if not path.name.startswith("."))
    if not controls:
        raise CepmdError(source, "it has no etc/NAME_train.fileids", "give the folder that holds etc and wav")
    audio: dict[str, Path] = {}
    for path in files_under(source / "wav"):
        if path.suffix.lower() in AUDIO_EXTENSIONS | {".raw"}:
            key = text.composed(str(path.relative_to(source / "wav").with_suffix("")))
            if key not in audio or audio[key].suffix.lower() == ".raw":
                audio[key] = path
    fillers = set(MARKERS)
    for path in source.glob("etc/[!.]*.filler"):
        fillers |= {line.split()[0] for _, line in text.numbered(text.read_text(path))}

    names = [control.stem.rpartition("_")[2] for control in controls]
    if len(set(names)) < len(names):
        names = [control.stem for control in controls]
    sets = {name: _read_set(control, audio, fillers) for name, control in zip(names, controls, strict=True)}
    if dev_share:
        if "dev" in sets or "train" not in sets:
            raise CepmdError(source, "it has a dev set already, or no train set", "leave out --dev-share")
        held = split_speakers(source, {one.speaker for one in sets["train"]}, {"dev": dev_share}, seed)
        sets["dev"] = [one for one in sets["train"] if one.speaker in held]
        sets["train"] = [one for one in sets["train"] if one.speaker not in held]
    if any(one.path.suffix.lower() == ".raw" for found in sets.values() for one in found):
        log.warning("the .raw files have no header; to read them, set SOURCEFORMAT = NOHEAD, SOURCERATE and BYTEORDER")
    return write_sets(out, {name: sets[name] for name in sorted(sets, key=lambda name: (name != "train", name))})


def _read_set(control: Path, audio: dict[str, Path], fillers: set[str]) -> list[Prepared]:
    lines = list(text.numbered(text.composed(text.read_text(control))))
    files = [PurePosixPath(line.replace("\\", "/")) for _, line in lines]
    transcription = control.with_suffix(".transcription")
    said = _transcripts(transcription, files)
    repeats = Counter(file.name for file in files)
    found = []
    for (number, line), file, words in zip(lines, files, said, strict=True):
        path = audio.get(str(file)) or audio.get(str(file.parent / file.stem))
        if path is None:
            cause = f"there is no audio file wav/{line}.*"
            log.error(str(CepmdError(f"{control}:{number}", cause, "write one whole file a line, with no extension")))
        elif words is None:
            cause = f"it has no line for ({file.name})"
            log.error(str(CepmdError(transcription, cause, "add one, or unlist the file")))
        else:
            name = clean_id((path.stem if repeats[file.name] == 1 else "_".join(file.parts)).replace("=", "_"))
            labels = tuple(Label(VARIANT.sub("", word)) for word in words if word not in fillers)
            found.append(Prepared(name, path, labels, clean_id(file.parent.name)))
    return found


def _transcripts(path: Path, files: list[PurePosixPath]) -> list[list[str] | None]:
    """The words of each file: line for line, as Sphinx pairs them, unless the ids say otherwise."""
    rows = []
    for _, line in text.numbered(text.composed(text.read_text(path))):
        words, bracket, name = line.rpartition("(")
        named = bracket and name.endswith(")") and (not words or words[-1].isspace() or words.endswith(">"))
        rows.append((name[:-1].strip(), words.split()) if named else ("", line.split()))
    if len(rows) == len(files) and all(
        name in ("", file.name, file.stem, str(file)) for (name, _), file in zip(rows, files, strict=True)
    ):
        return [words for _, words in rows]
    by_id, repeats = dict(rows), Counter(name for name, _ in rows)
    keys = [str(file) if str(file) in by_id else file.name for file in files]
    if unclear := next((key for key in keys if repeats[key] > 1), None):
        raise CepmdError(path, f"several lines have the id ({unclear})", "put the lines in the order of the .fileids")
    return [by_id.get(key) for key in keys]

"""`cepmd mix`: a set of recordings in noise, in other talk and in rooms."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cepmd.audio.samples import FULL_SCALE, Audio, format_wav
from cepmd.augment import levels
from cepmd.augment.mixing import Condition, Mixer
from cepmd.augment.noises import GENERATED, recorded_noise
from cepmd.augment.rooms import RoomName, is_measured, microphones_of, room_named
from cepmd.augment.sources import is_recording
from cepmd.batch.batch import Batch, Item, write_list
from cepmd.errors import CepmdError, Place, UsageError
from cepmd.frontend.utterance import ECHO_FOLDER, NOISE_FOLDER, Utterance
from cepmd.io import guard
from cepmd.io.atomic import write_files
from cepmd.io.entries import file_name
from cepmd.io.htk.labels import Label
from cepmd.io.inputs import gather_from
from cepmd.io.transcripts import Transcripts
from cepmd.values.config import Config


class MixOptions(NamedTuple):
    """The command's options. An SNR of infinity is `clean`."""

    noises: Sequence[str] = ()
    snrs: Sequence[float] = ()
    rooms: Sequence[Place | float] = ()
    noise_rooms: Sequence[Place | float] = ()
    microphones: int | None = None
    hiss: float | None = None
    seed: int = 0
    keep_noise: bool = False
    loud_frames: bool = False
    peaks: bool = False


def mix(
    files: Sequence[str], out: Place, options: MixOptions, transcripts: Transcripts, config: Config, batch: Batch
) -> None:
    """Writes `<id>.wav` for each recording, and `list.scp`. The recordings take the conditions in turn."""
    noises = [noise if noise in GENERATED else os.path.abspath(noise) for noise in options.noises]
    rooms = [room_named(room) for room in options.rooms]
    conditions = _conditions(noises, options.snrs, rooms, options.hiss)
    mixer = _mixer(options, noises, rooms)
    entries, folder = batch.listed(files), Path(out).absolute()
    by_id = dict(zip((entry.id for entry in entries), itertools.cycle(conditions)))
    times = {entry.id: found.labels for entry in entries if (found := transcripts.find_entry(entry))}

    items = [Item(entry, str(folder / f"{file_name(entry.id)}.wav")) for entry in entries]
    sources = [noise for noise in noises if noise not in GENERATED]
    sources += [entry.path for sentences in mixer.talk.values() for entry in sentences]
    sources += [room for room in (*rooms, *mixer.noise_rooms) if is_measured(room)]
    guard.note_input(*sources)
    guard.check_outputs((track for item in items for track in _tracks(Path(item.target or ""))), "audio")
    task = partial(_write_mixture, mixer, config, by_id, times)
    list_path = str(folder / "list.scp")
    with batch.running(task, items, list_path, sources, (config.as_text(), by_id, times), "audio") as results:
        write_list(list_path, results)


def _conditions(
    noises: Sequence[str], snrs: Sequence[float], rooms: Sequence[RoomName], hiss: float | None
) -> list[Condition]:
    """Every combination. A room or a hiss needs no noise."""
    if (rooms or hiss is not None) and not noises and set(snrs) <= {math.inf}:
        noises, snrs = [""], [math.inf]
    if not (noises and snrs):
        raise UsageError(None, "--noise and --snr are both needed", "for echo alone, give --room")
    places: Sequence[RoomName | None] = rooms if rooms else [None]
    return [Condition(*parts) for parts in itertools.product(noises, snrs, places)]


def _mixer(options: MixOptions, noises: Sequence[str], rooms: Sequence[RoomName]) -> Mixer:
    """The mixer for these options, which are checked here so that a fault is one error and not one for each file."""
    if options.peaks and options.loud_frames:
        raise UsageError(None, "--peaks and --loud-frames both say how to measure the speech", "leave one out")
    measure: levels.Meter = levels.active_power
    if options.peaks:
        measure = levels.peak_power
    elif options.loud_frames:
        measure = levels.loud_power

    talk = {}
    for noise in noises:
        if noise in GENERATED:
            continue
        if is_recording(noise):
            recorded_noise(noise)
        else:
            talk[noise] = [entry._replace(path=os.path.abspath(entry.path)) for entry in gather_from(noise)]

    noise_rooms = [room_named(room) for room in options.noise_rooms]
    if noise_rooms and not noises:
        raise UsageError(None, "--noise-room is the place of a noise, and there is none", "give --noise and --snr")
    counts = _microphone_counts(rooms, options.microphones)
    if noise_rooms and len(counts | _microphone_counts(noise_rooms, options.microphones)) > 1:
        cause = "the responses of --room and --noise-room differ in their number of channels"
        raise UsageError(None, cause, "give responses of the same microphones, or take the first with --microphones")
    if talk and not noise_rooms and max(counts) > 1:
        raise UsageError(None, "with several microphones, a talker needs a place", "give it with --noise-room")
    return Mixer(options.seed, measure, talk, noise_rooms, options.microphones, options.hiss, options.keep_noise)


def _microphone_counts(rooms: Sequence[RoomName], wanted: int | None) -> set[int]:
    """How many channels the mixtures in these rooms have."""
    counts = {microphones_of(room) for room in rooms} or {1}
    if wanted and min(counts) < wanted:
        raise UsageError(None, f"--microphones {wanted} needs responses of so many channels", "give --room such files")
    return {wanted} if wanted else counts


def _tracks(mixture: Path) -> list[Path]:
    """Where a mixture's noise and its late echo are kept."""
    return [mixture.parent / folder / mixture.name for folder in (NOISE_FOLDER, ECHO_FOLDER)]


def _write_mixture(
    mixer: Mixer, config: Config, conditions: Mapping[str, Condition], times: Mapping[str, Sequence[Label]], item: Item
) -> bytes:
    """`conditions` and `times` are by id. `times` has the words, where they are known."""
    entry, target = item.entry, Path(item.target or "")
    audio = Utterance.read(entry, config).audio
    if len(audio.samples) < 2 or not np.ptp(audio.samples):
        raise CepmdError(None, "it is silent, so it can have no SNR", "take it off the list")
    mixture = mixer(entry, audio, conditions[entry.id], times.get(entry.id, ()))

    peak = max(np.abs(mixture.speech + mixture.noise).max(), np.abs(mixture.noise).max())
    gain = 1.0 if peak < FULL_SCALE - 2 else (FULL_SCALE - 2) / peak  # Both are turned down; neither clips.
    # Rounded apart, so that the mixture less the noise track is exactly the speech.
    speech, noise = np.rint(gain * mixture.speech.astype(np.float64)), np.rint(gain * mixture.noise)
    outputs = {target: speech + noise}
    for path, track in zip(_tracks(target), (mixture.noise, mixture.echo), strict=True):
        if mixer.keep_noise and track is not None:
            outputs[path] = gain * track
        elif target.exists():  # A track from an earlier mixture would mislead the oracle methods.
            path.unlink(missing_ok=True)
    write_files({path: format_wav(Audio(samples.T, audio.rate)) for path, samples in outputs.items()})
    return b""

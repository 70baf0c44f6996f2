"""`cepmd enhance`: a recording through an array's filters and a mask, block by block, at its own rate and length."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO, NamedTuple, cast

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.audio.containers.signatures import container_of
from cepmd.audio.samples import Audio, as_pcm, wav_header
from cepmd.batch.batch import Batch, Item, write_list
from cepmd.errors import UsageError, about
from cepmd.frontend import join_of
from cepmd.frontend.enhancement import Enhancer
from cepmd.frontend.mask_grid import MaskGrid
from cepmd.frontend.masknet.network import network
from cepmd.frontend.user_masks import StoredMasks
from cepmd.io.archives import format_record
from cepmd.io.atomic import is_stream, write_file, writing
from cepmd.io.entries import Entry, file_name
from cepmd.io.extensions import AUDIO_EXTENSIONS
from cepmd.io.sources import Recording, stream_audio
from cepmd.values.config import DEFAULT, Config

STRETCH, FADE = 30.0, 1.0  # seconds of several channels that are joined at a time, and that two stretches share
# The INFO chunk that names the software. It tells an earlier result, which may be replaced, from a recording.
_MARK = b"LIST\x1a\0\0\0INFOISFT\x0e\0\0\0cepmd enhance\0"


def enhancing(recording: Recording, config: Config, mask: MaskGrid | None, masks: bool, where: str) -> Iterator[Floats]:
    """The blocks of one channel. If it `masks`, they go through `mask`, or with none through the learned one.

    A mask that is given goes with the mean of the channels, and steers a beamformer that is asked for.
    """
    blocks = recording.blocks
    if recording.channels > 1:
        array = config.array or ("MEAN" if mask else "AUTO")
        blocks = _joined(recording, DEFAULT.with_values(array=array, maskweights=config.maskweights), mask, where)
    return Enhancer(recording.rate, mask, config.maskweights).run(blocks) if masks else blocks


def _joined(recording: Recording, config: Config, mask: MaskGrid | None, where: str) -> Iterator[Floats]:
    """The likeliest candidate of each stretch, or the sum of the channels that are different people's."""
    rate, shared = recording.rate, round(FADE * recording.rate)
    rising = as_floats((np.arange(shared) + 0.5) / shared)
    tail: Floats | None = None
    start = 0
    for samples, last in _stretches(recording.blocks, round(STRETCH * rate), shared):
        steering = mask._replace(first=mask.first - start / rate) if mask else None
        found = join_of(config).whole(Audio(samples, rate), where, steering)
        people = [audio.samples for audio in found if audio.channel]
        joined = as_floats(np.sum(people or [found[0].samples], 0))
        if tail is not None:
            joined[:shared] = tail + rising * (joined[:shared] - tail)
        yield joined if last else joined[:-shared]
        tail = joined[-shared:]
        start += len(samples) - shared


def _stretches(blocks: Iterable[Floats], size: int, shared: int) -> Iterator[tuple[Floats, bool]]:
    """Stretches of `size` samples that overlap by `shared`. The last is marked, and has up to half more."""
    held: list[Floats] = []
    for block in blocks:
        held.append(block)
        while sum(map(len, held)) > 1.5 * size:
            samples = held[0] if len(held) == 1 else np.concatenate(held)
            yield samples[:size], False
            held = [samples[size - shared :]]
    if held:
        yield np.concatenate(held), True


class EnhanceTask(NamedTuple):
    """An item with no target becomes a record of a stream: its id and a WAV file, as Kaldi's `wav-copy` writes."""

    config: Config
    stored: StoredMasks | None
    masks: bool

    def __call__(self, item: Item) -> bytes:
        if item.target and not is_stream(item.target):
            with writing(item.target) as file:
                self._write(item.entry, file)
            return b""
        self._write(item.entry, whole := io.BytesIO())  # since a header comes first, and has the length
        if item.target is None:
            return format_record(item.entry.id, whole.getvalue())
        write_file(item.target, whole.getvalue())
        return b""

    def _write(self, entry: Entry, file: BinaryIO) -> None:
        recording = stream_audio(entry, self.config)
        with about(entry.where):
            mask = None
            if self.stored:
                seconds = sum(map(len, stream_audio(entry, self.config).blocks)) / recording.rate
                mask = self.stored.read(entry.id).grid(seconds, recording.rate)
            file.write(wav_header(recording.rate, 1, 0, chunks=_MARK))
            size = 0
            for block in enhancing(recording, self.config, mask, self.masks, entry.where):
                size += file.write(as_pcm(block))
        file.seek(0)
        file.write(wav_header(recording.rate, 1, size, chunks=_MARK))


def enhance_files(
    files: Sequence[str], out: str, config: Config, masks_path: str | None, masks: bool, batch: Batch
) -> None:
    """Writes into the folder `out`, with a list of them; or one recording into a `.wav` file; or a stream, for `-`."""
    if os.path.splitext(out)[1].lower() in AUDIO_EXTENSIONS - {".wav"}:
        raise UsageError(out, "only WAV is written", "give a name that ends in .wav, or a folder")
    if masks_path and not masks and config.array != "BEAMFORM":
        raise UsageError(None, "with --no-mask, --masks can only steer --array beamform", "leave one of them out")
    network(config.maskweights)  # now, so that a missing file is one error
    task = EnhanceTask(config, StoredMasks(masks_path, config) if masks_path else None, masks)
    piped = _piped_recording() if list(files) == ["-"] and not batch.lists else None
    if piped and out == "-":
        out = "/dev/stdout"  # One recording gives one, with no id before it.
    is_file = out.lower().endswith(".wav") or (out != "-" and is_stream(out) and not os.path.isdir(out))
    list_path = None if out == "-" or is_file else f"{out}/list.scp"

    def item(entry: Entry) -> Item:
        if out == "-":
            return Item(entry)
        target = out if is_file else f"{out}/{file_name(entry.id)}.wav"
        _refuse_recording(target)
        return Item(entry, batch.place(target))

    items = [item(piped)] if piped else batch.attempted(item, batch.entries(files))
    if is_file and isinstance(items, Sequence) and len(items) > 1:
        raise UsageError(out, f"this is one file, and there are {len(items)} recordings", "give a folder with -o")
    with batch.running(task, items, list_path, filter(None, [masks_path]), config.as_text(), "audio") as results:
        if list_path:
            write_list(list_path, results)
        else:
            for _, record in results:
                batch.write(record)


def _refuse_recording(target: str) -> None:
    if os.path.isfile(target) and os.path.getsize(target) and not is_stream(target):
        with open(target, "rb") as file:
            if _MARK not in file.read(128):
                cause = "this is no earlier result of cepmd enhance, and would be lost"
                raise UsageError(target, cause, "write to another name or folder, or delete it first")


def _piped_recording() -> Entry | None:
    """Standard input, if it is one recording and not a stream of them."""
    stdin = cast(io.BufferedReader, sys.stdin.buffer)
    return Entry("stdin", "-", "standard input", data=stdin.read()) if container_of(stdin.peek(64)) else None

"""How near noisy or enhanced audio is to the clean speech: SI-SDR, STOI, and the distortion of each feature."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from statistics import fmean
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Doubles, Floats
from cepmd.augment.sources import is_recording, read_audio
from cepmd.batch.attempts import attempt_each, each_that_works
from cepmd.errors import CepmdError, about, log, missing_extra, some_of
from cepmd.frontend.utterance import Utterance
from cepmd.io.entries import Entry
from cepmd.io.inputs import gather, gather_from
from cepmd.scoring import Sections, format_columns
from cepmd.scoring.pairing import pair
from cepmd.values.config import Config

FORMAT, VERSION = "cepmd-audio-score", 1
WORST_DB, BEST_DB = -50.0, 100.0  # Silence and a copy would be infinite, and would leave no mean.
_SLACK = 0.5  # seconds by which two lengths may differ, as by a room's echo or a codec's padding
_STOI_SECONDS = 0.4  # It correlates stretches of 384 ms.


class Measured(NamedTuple):
    """One utterance. It has no STOI if it has too little speech, or if pystoi is not installed."""

    id: str
    si_sdr: float
    stoi: float | None


class AudioScore(NamedTuple):
    estimate: str
    utterances: list[Measured]
    missing: list[str]
    unexpected: list[str]

    @property
    def si_sdr(self) -> float:
        return fmean(item.si_sdr for item in self.utterances)

    @property
    def stoi(self) -> float | None:
        """The mean over the utterances that have one."""
        values = [item.stoi for item in self.utterances if item.stoi is not None]
        return fmean(values) if values else None


def si_sdr(clean: Floats, estimate: Floats) -> float:
    """The scale-invariant signal-to-distortion ratio in dB (Le Roux and others, 2019), with no offsets.

    SI-SDR = 10 log₁₀(|αs|² / |αs − ŝ|²), where α = ŝ·s / |s|².
    """
    speech, heard = (samples.astype(np.float64) - samples.mean(dtype=np.float64) for samples in (clean, estimate))
    if not speech.any():
        raise CepmdError(None, "its clean recording is silent, so it has no SI-SDR", "take it off the list")
    target = speech * (heard @ speech) / (speech @ speech)
    signal, distortion = target @ target, np.square(target - heard).sum()
    if not signal:
        return WORST_DB
    with np.errstate(divide="ignore"):
        return float(np.clip(10 * np.log10(signal / distortion), WORST_DB, BEST_DB))


def _stoi(clean: Floats, estimate: Floats, rate: float) -> float | None:
    """Short-time objective intelligibility (Taal and others, 2011). pystoi warns where there is too little speech."""
    from pystoi import stoi

    if len(clean) < _STOI_SECONDS * rate:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            return float(stoi(clean, estimate, round(rate)))
        except RuntimeWarning:
            return None


def _measure(name: str, clean: Entry, enhanced: Entry | None, config: Config, with_stoi: bool) -> Measured:
    """One utterance's measures, at the clean recording's rate and length. One that is missing is silence."""
    speech = read_audio(clean, config)
    estimate = np.zeros_like(speech.samples)
    if enhanced:
        samples = read_audio(enhanced, config).resampled(speech.rate).samples
        if abs(len(samples) - len(estimate)) > _SLACK * speech.rate:
            cause = (
                f"it lasts {len(samples) / speech.rate:.2f} s, and {clean.where} {len(estimate) / speech.rate:.2f} s"
            )
            raise CepmdError(enhanced.where, cause, "give recordings that match sample for sample")
        estimate[: len(samples)] = samples[: len(estimate)]
    with about(clean.where):
        ratio = si_sdr(speech.samples, estimate)
    return Measured(name, ratio, _stoi(speech.samples, estimate, speech.rate) if with_stoi else None)


def _entries(place: str) -> list[Entry]:
    """Those of a recording, a list or a folder. Where `cepmd mix` left a list, its noise tracks are no utterances."""
    if os.path.isfile(listed := os.path.join(place, "list.scp")):
        return gather_from(listed)
    return gather([place], []) if is_recording(place) else gather_from(place)


def score_audio(clean: str, enhanced: Sequence[str], missing: str, config: Config) -> list[AudioScore]:
    """A score for each list or folder of `enhanced`, and one for its recordings together. Utterances pair by id.

    If `clean` is one utterance, each recording is scored against it, whatever its name.
    """
    references = {entry.id: entry for entry in _entries(clean)}
    with_stoi = find_spec("pystoi") is not None
    if not with_stoi:
        log.warning(str(missing_extra("STOI", "stoi")))

    def score(places: list[str]) -> AudioScore:
        name = some_of(places, 1)
        entries = gather(places, []) if len(places) > 1 else _entries(places[0])
        is_single = len(references) == len(entries) == 1 and is_recording(places[0])
        ids = list(references) if is_single else [entry.id for entry in entries]
        pairing = pair(references, zip(ids, entries, strict=True), missing, name)
        measured = each_that_works(lambda item: _measure(*item, config, with_stoi), pairing.pairs)
        return AudioScore(name, measured, pairing.missing, pairing.unexpected)

    recordings = dict.fromkeys(filter(is_recording, enhanced)) if len(references) > 1 else {}
    estimates = [[place] for place in enhanced if place not in recordings]
    if recordings:
        estimates.append(list(recordings))
    return each_that_works(score, estimates)


def format_json(score: AudioScore, tags: Mapping[str, str]) -> str:
    record = {"format": FORMAT, "version": VERSION, "tags": tags, "estimate": score.estimate}
    record |= {"si_sdr": score.si_sdr, "stoi": score.stoi, "missing": score.missing, "unexpected": score.unexpected}
    record["utterances"] = [item._asdict() for item in score.utterances]
    return json.dumps(record) + "\n"


def _row(name: str, si_sdr: float, stoi: float | None) -> list[str]:
    return [name, f"{si_sdr:.2f}", "-" if stoi is None else f"{stoi:.3f}"]


def report_audio(clean: str, enhanced: Sequence[str], missing: str, config: Config, sections: Sections) -> str:
    """A row for each estimate, and perhaps one for each of its utterances before it."""
    scores = score_audio(clean, enhanced, missing, config)
    if sections.tags is not None:
        return "".join(format_json(score, sections.tags) for score in scores)
    rows = [["Estimate", "SI-SDR", "STOI"]]
    for score in scores:
        if sections.by_file:
            rows += [_row(f"  {item.id}", item.si_sdr, item.stoi) for item in score.utterances]
        rows.append(_row(score.estimate, score.si_sdr, score.stoi))
    return format_columns(rows)


def distortion(clean: Sequence[Entry], noisy: Sequence[Entry], config: Config) -> tuple[Doubles, int]:
    """Σ(noisy − clean)² / Σ clean² for each static, over utterances paired by id; and how many were used."""
    originals = {entry.id: entry for entry in clean}
    sums: list[Doubles] = []

    def add(entry: Entry) -> None:
        if entry.id not in originals:
            raise CepmdError(None, f"the clean list has no '{entry.id}'", "give two lists with the same ids")
        x, y = (Utterance.read(item, config).features() for item in (originals[entry.id], entry))
        width = x.kind.statics(x.values.shape[1])
        if x.values.shape != y.values.shape or (sums and sums[0].shape[1] != width):
            raise CepmdError(None, "its features have another shape than the clean ones", "use one configuration")
        sums.append(np.square([y.values - x.values, x.values], dtype=np.float64).sum(1)[:, :width])

    attempt_each(add, noisy)
    if not sums:
        raise CepmdError(None, "no utterance could be compared", "mend the faults above")
    moved, original = np.sum(sums, axis=0)
    return moved / np.maximum(original, 1e-30), len(sums)

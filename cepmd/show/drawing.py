"""A file's content as a picture."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from cepmd.arrays import Array
from cepmd.audio.samples import Audio
from cepmd.errors import CepmdError, Place
from cepmd.io.htk.labels import Label
from cepmd.io.stored.codebook import Codebook
from cepmd.io.textgrid import Grid, Tier
from cepmd.show.contents import OUTCOMES, Comparison, Content, Masks
from cepmd.show.figures import COLOURS, DIVERGING, MASK, SEQUENTIAL, picture
from cepmd.values.features import Features
from cepmd.values.kinds import Kind
from cepmd.values.models import ModelSet

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH = 9.0  # inches
MOST_COLUMNS = 4000
_BLOCKS = ("statics", "deltas", "accelerations", "third differences")
_MASK_SCALES = {"binary": "1 is reliable", "soft": "reliability", "variance": "log10 variance"}


def _image(axes: Axes, values: Array, extent: tuple[float, float, float, float], scale: str, **style: Any) -> None:
    """`values` has a row for each place along the x axis."""
    shown = axes.imshow(values.T, origin="lower", aspect="auto", interpolation="nearest", extent=extent, **style)
    axes.figure.colorbar(shown, ax=axes, label=scale, pad=0.01)


def _dimensions(axes: Axes, kind: Kind | None, count: int) -> None:
    axes.set_ylabel("Dimension")
    if kind and kind.blocks > 1:
        width = kind.statics(count)
        for block in range(1, kind.blocks):
            axes.axhline(block * width - kind.count("N") + 0.5, color="white", linewidth=1.5)
        axes.set_ylabel(f"Dimension ({', '.join(_BLOCKS[: kind.blocks])})")


def _standardised(axes: Axes, values: Array, reference: Array, span: tuple[float, float]) -> None:
    scaled = (values - reference.mean(0)) / np.maximum(reference.std(0), 1e-6)
    extent = (*span, 0.5, values.shape[1] + 0.5)
    _image(axes, scaled, extent, "standard deviations from the mean", cmap=DIVERGING, vmin=-3, vmax=3)


def _spectrogram(axes: Axes, audio: Audio) -> None:
    length = round(0.02 * audio.rate)
    step = max(length // 4, len(audio.samples) // MOST_COLUMNS)
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(audio.samples, length // 2 + 1), length)[::step]
    decibels = 20 * np.log10(np.abs(np.fft.rfft(frames * np.hanning(length), 2 * length)) + 1e-3)
    extent = (0, len(audio.samples) / audio.rate, 0, audio.rate / 2000)
    _image(axes, decibels - decibels.max(), extent, "dB", cmap=SEQUENTIAL, vmin=-65, vmax=0)
    axes.set_ylabel("Frequency (kHz)")


def _features(axes: Axes, features: Features) -> None:
    values = features.values
    span = 0, len(values) * features.period / 1e7
    if features.kind == Kind("FBANK"):
        _image(axes, values, (*span, 0.5, values.shape[1] + 0.5), "log output", cmap=SEQUENTIAL)
    else:
        _standardised(axes, values, values, span)
    _dimensions(axes, features.kind, values.shape[1])


def _extent(masks: Masks, values: Array) -> tuple[float, float, float, float]:
    return 0, len(values) * masks.config.frame_period / 1e7, 0.5, values.shape[1] + 0.5


def _mask(axes: Axes, masks: Masks) -> None:
    assert masks.chosen
    values, kind = masks.chosen.values, masks.chosen.kind
    extent = _extent(masks, values)
    if kind == "variance":
        _image(axes, np.log10(values + 1e-3), extent, _MASK_SCALES[kind], cmap=MASK)
    else:
        _image(axes, values, extent, _MASK_SCALES[kind], cmap=MASK, vmin=0, vmax=1)
    _dimensions(axes, masks.config.targetkind, values.shape[1])


def _levels(labels: tuple[Label, ...]) -> list[Tier]:
    """A tier for each level of HTK's labels, the highest first. A higher label lasts until the next of its level."""
    timed = [(a.start / 1e7, a.end / 1e7, a) for a in labels if a.start is not None and a.end is not None]
    if not timed:
        return []
    tiers = [Tier("1", [(start, end, label.name) for start, end, label in timed])]
    _, last, _ = timed[-1]
    for level in range(max(len(label.above) for _, _, label in timed)):
        begun = [(start, label.above[level]) for start, _, label in timed if len(label.above) > level]
        ends = [*(start for start, _ in begun[1:]), last]
        intervals = [(start, end, name) for (start, (name, _)), end in zip(begun, ends, strict=True)]
        tiers.insert(0, Tier(str(level + 2), intervals))
    return tiers


def _tiers(axes: Axes, tiers: list[Tier], over: Axes | None) -> None:
    """One under another, as in Praat. The boundaries of the first, and of any tier of words, also cross `over`."""
    duration = max((end for tier in tiers for _, end, _ in tier.intervals), default=None)
    if duration is None:
        raise CepmdError(None, "these labels have no times to draw", "align them with mdrecog -a")
    for row, tier in enumerate(tiers):
        spans = [(start, end - start) for start, end, _ in tier.intervals]
        axes.broken_barh(spans, (row - 0.45, 0.9), facecolors=list(COLOURS[1:3]), alpha=0.6)
        rotation = 90 if len(tier.intervals) > 15 else 0
        for start, end, name in tier.intervals:
            if end - start > duration / 150:
                axes.text((start + end) / 2, row, name, ha="center", va="center", rotation=rotation)
        if over and (row == 0 or tier.level.unit == "words"):
            times = [time for start, end, _ in tier.intervals for time in (start, end)]
            over.vlines(times, *over.get_ylim(), color="white", linewidth=0.8)
    axes.set(ylim=(len(tiers) - 0.5, -0.5), yticks=range(len(tiers)), yticklabels=[tier.name for tier in tiers])


def _state_means(models: ModelSet) -> Array:
    mixtures = models.mixtures
    return np.add.reduceat(mixtures.means * mixtures.weights[:, None], mixtures.offsets[:-1])


def _model(figure: Figure, models: ModelSet, name: str) -> None:
    hmm, means = models.hmms[models.names[name]], _state_means(models)
    left, right = figure.subplots(1, 2, width_ratios=[5, 4])
    size = len(hmm.states) + 2
    _standardised(left, means[list(hmm.states)], means, (1.5, size - 0.5))
    _dimensions(left, models.kind, models.dimensions)
    _image(right, models.transitions[hmm.transitions], (0.5, size + 0.5) * 2, "probability", cmap=MASK, vmin=0, vmax=1)
    left.set(title="Means", xlabel="State")
    right.set(title="Transitions", xlabel="From state", ylabel="To state")
    for axes in (left, right):
        axes.locator_params(integer=True)


def _all_models(figure: Figure, models: ModelSet) -> None:
    hmms = {name: models.hmms[index] for name, index in list(models.names.items())[:60]}
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=[4, 1])
    states, means = [state for hmm in hmms.values() for state in hmm.states], _state_means(models)
    _standardised(above, means[states], means, (0, len(states)))
    _dimensions(above, models.kind, models.dimensions)
    stays = np.concatenate([models.transitions[hmm.transitions].diagonal()[1:-1] for hmm in hmms.values()])
    below.bar(np.arange(len(states)) + 0.5, stays, color=COLOURS[4])
    edges = np.cumsum([0, *(len(hmm.states) for hmm in hmms.values())])
    above.vlines(edges, *above.get_ylim(), color="black", linewidth=0.8)
    below.set_xticks((edges[1:] + edges[:-1]) / 2, list(hmms), rotation=90)
    below.set(xlabel=f"States of {len(hmms)} of the {len(models.names)} models", ylabel="Self-loop", ylim=(0, 1))


def draw_comparison(comparison: Comparison, path: Place, audio: Audio | None = None) -> None:
    with picture(path, WIDTH, 9.0 if audio else 7.0) as figure:
        from matplotlib.colors import ListedColormap

        figure.suptitle(comparison.name)
        *over, first, second, axes = figure.subplots(4 if audio else 3, 1, sharex=True)
        if audio:
            _spectrogram(over[0], audio)
        # A file with only the datasets takes its frame rate from the other.
        timed = comparison.reference if comparison.reference.config.targetrate else comparison.estimate
        for panel, masks in ((first, comparison.reference), (second, comparison.estimate)):
            _mask(panel, dataclasses.replace(masks, config=timed.config))
            panel.set_title(masks.file.path)
        colours, outcomes = ListedColormap(["white", COLOURS[5], COLOURS[4], "0.8"]), comparison.outcomes
        _image(axes, outcomes, _extent(timed, outcomes), "", cmap=colours, vmin=-0.5, vmax=len(OUTCOMES) - 0.5)
        figure.axes[-1].set_yticks(range(len(OUTCOMES)), OUTCOMES)
        axes.set(title=f"They agree in {comparison.measures.accuracy:.1f}%", xlabel="Time (s)", ylabel="Dimension")


def draw(content: Content, path: Place, audio: Audio | None = None) -> None:
    value = content.value
    with picture(path, WIDTH, 6.0 if audio or isinstance(value, ModelSet) else 4.0) as figure:
        figure.suptitle(" ".join(filter(None, [content.path, content.name])))
        if isinstance(value, ModelSet):
            if content.name:
                _model(figure, value, content.name)
            else:
                _all_models(figure, value)
            return
        if isinstance(value, Codebook):
            axes = figure.subplots()
            _standardised(axes, value.means, value.means, (0, len(value.means)))
            axes.set(xlabel="Codeword", ylabel="Dimension")
            return
        over = None
        if audio:
            height = 1.5 if isinstance(value, list | Grid) else 3
            over, axes = figure.subplots(2, 1, sharex=True, height_ratios=[3, height])
            _spectrogram(over, audio)
        else:
            axes = figure.subplots()
        if isinstance(value, Audio):
            _spectrogram(axes, value)
        elif isinstance(value, Features):
            if not len(value.values):
                raise CepmdError(content.path, "it has no frames to draw", "make it again from longer audio")
            _features(axes, value)
        elif isinstance(value, Grid):
            _tiers(axes, value.tiers, over)
        elif isinstance(value, Masks):
            content.chosen()
            _mask(axes, value)
        else:
            content.chosen()
            _tiers(axes, _levels(value[0].labels), over)
        axes.set_xlabel("Time (s)")

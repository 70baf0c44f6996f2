"""A file's content as text, in the manner of HList."""

from __future__ import annotations

from collections.abc import Iterator

from cepmd.arrays import Array
from cepmd.audio.samples import Audio
from cepmd.errors import some_of
from cepmd.io.htk import labels
from cepmd.io.stored.codebook import Codebook
from cepmd.io.textgrid import Grid
from cepmd.show.contents import Content, Masks, column_names
from cepmd.values.features import Features
from cepmd.values.models import ModelSet


def _rows(values: Array, part: slice, form: str = "{:9.3f}") -> Iterator[str]:
    for number in range(len(values))[part]:
        yield f"{number:5d}: " + " ".join(map(form.format, values[number].tolist()))


def _models(models: ModelSet, name: str | None, part: slice) -> Iterator[str]:
    mixtures = models.mixtures
    sizes = f"{len(models.names)} models, {mixtures.state_count} states, {len(mixtures.means)} Gaussians"
    yield f"{models.kind or 'models'} in {models.dimensions} dimensions: {sizes}"
    for logical in [name] if name else models.names:
        hmm = models.hmms[models.names[logical]]
        spans = [slice(*mixtures.offsets[state : state + 2]) for state in hmm.states]
        yield f"  {logical}: {len(spans)} states, {sum(span.stop - span.start for span in spans)} Gaussians"
        if name and part.stop != 0:
            for number, span in enumerate(spans, 2):
                yield f"State {number}: the weight, then the mean, of each Gaussian"
                for weight, mean in zip(mixtures.weights[span], mixtures.means[span], strict=True):
                    yield f"{weight:6.3f} " + " ".join(f"{value:9.3f}" for value in mean)
            yield "Transitions"
            yield from (" ".join(f"{p:6.3f}" for p in row) for row in models.transitions[hmm.transitions])


def _lines(content: Content, part: slice) -> Iterator[str]:
    value = content.value
    if isinstance(value, Audio):
        length = len(value.samples)
        yield f"{value.container} audio: {length} samples at {value.rate:g} Hz, {length / value.rate:.3f} s"
        yield from _rows(value.samples[:, None], part, "{:.0f}") if part.stop else ()
    elif isinstance(value, Features):
        frames, width = value.values.shape
        yield f"{value.kind}: {frames} frames of {width} dimensions, {value.period / 1e4:g} ms apart"
        yield "       " + " ".join(f"{name:>9}" for name in column_names(value))
        yield from _rows(value.values, part)
    elif isinstance(value, Masks):
        yield f"{len(value.ids)} {value.file.kind or 'unlabelled'} masks, by {value.file.method or 'an unnamed method'}"
        if value.chosen is None:
            yield f"Choose one with --id: {some_of(value.ids, 20)}"
        else:
            values = value.chosen.values
            yield f"{content.name}: {len(values)} frames of {values.shape[1]} dimensions, mean {values.mean():.3f}"
            yield from _rows(values, part, "{:.0f}" if value.chosen.kind == "binary" else "{:.3f}")
    elif isinstance(value, Codebook):
        yield f"{value.kind} codebook: {len(value.means)} codewords of {value.means.shape[1]} dimensions"
        yield from _rows(value.means, part)
    elif isinstance(value, ModelSet):
        yield from _models(value, content.name, part)
    elif isinstance(value, Grid):
        for tier in value.tiers:
            yield tier.name
            if part.stop != 0:
                yield from (f"{start:8.3f}{end:8.3f}  {label}" for start, end, label in tier.intervals)
    else:
        for transcript in value:
            yield transcript.id
            for label in transcript.labels if part.stop != 0 else ():
                times = "".join(f"{time / 1e7:8.3f}" for time in (label.start, label.end) if time is not None)
                yield f"{times}  {labels.format_labels([[label._replace(start=None, end=None)]]).strip()}"


def describe(content: Content, part: slice) -> str:
    """`part` selects the frames. Samples of audio are printed only up to a last one that is given."""
    return "".join(f"{line}\n" for line in _lines(content, part))

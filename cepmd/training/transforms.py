"""A transform for each speaker by maximum likelihood, as HERest's `-u a` makes it (Gales, 1998)."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cepmd.acoustic.gmm.transforms import Normal, Transformed, cmllr_rows, mllr_rows
from cepmd.arrays import Doubles
from cepmd.batch.attempts import attempt, attempt_each
from cepmd.errors import CepmdError, log, some_of
from cepmd.io import guard
from cepmd.io.atomic import write_file
from cepmd.io.entries import Entry
from cepmd.io.htk.adaptation import AdaptationKeys
from cepmd.io.htk.transforms import (
    GLOBAL,
    TransformFiles,
    file_name,
    format_global_class,
    format_transform,
    speaker_of,
)
from cepmd.kernels.emission import Mixtures, Occupancy
from cepmd.training import TrainOptions
from cepmd.training.corpus import Corpus, Example
from cepmd.training.schedule import Trainer
from cepmd.training.statistics import Pass
from cepmd.training.update import with_means
from cepmd.values.models import ModelSet
from cepmd.values.transforms import CMLLR, BaseClasses, Linear, RegressionNode, Transform, block_slices


def _pools(node: RegressionNode, frames: Doubles, least: float) -> Iterator[tuple[tuple[int, ...], list[int]]]:
    """The classes that each transform is estimated from, and those that take it: the lowest node with enough frames."""
    if frames[list(node.classes)].sum() > least:
        left = set(node.classes)
        for child in node.children:
            for pool, takers in _pools(child, frames, least):
                left -= set(takers)
                yield pool, takers
        if left:
            yield node.classes, sorted(left)


@dataclass
class _Estimator:
    """Writes one speaker's transform, and gives the number of examples that went into it."""

    aligner: Pass
    keys: AdaptationKeys
    options: TrainOptions
    files: TransformFiles
    base: BaseClasses
    roots: Sequence[RegressionNode]

    def __call__(self, speaker: tuple[str, list[Example]]) -> int:
        name, examples = speaker
        keys, options, size = self.keys, self.options, self.base.size
        given = self.files.transform(file_name(name, options.transform_ext)) if options.use_transforms else None
        widths = [(block, block + 1 if keys.bias else block) for block in keys.blocks]
        normals = [Normal(np.zeros((size, n, width, width)), np.zeros((size, n, width))) for n, width in widths]
        add = functools.partial(self._add, Transformed(self.aligner.models.mixtures, given), normals)
        counts = [found for found in attempt_each(add, examples) if found is not None]
        if not counts:
            raise CepmdError(None, f"no recording of the speaker {name} could be used", "mend the faults above")
        frames = np.sum(counts, 0)
        linears, assignment = [], np.zeros(size, int)
        for pool, takers in (found for root in self.roots for found in _pools(root, frames, keys.threshold)):
            linears.append(self._linear(name, normals, list(pool), float(frames[list(pool)].sum())))
            assignment[takers] = len(linears)
        if not linears:
            cause = f"no class of the speaker {name} has over {keys.threshold:g} frames, so nothing is adapted"
            log.warning(f"{cause}; add speech, or lower SPLITTHRESH")
        transform = Transform(keys.kind, self.base, tuple(linears), tuple(assignment.tolist()), bool(keys.tree))
        own = file_name(name, options.transform_out_ext)
        write_file(Path(options.transform_out, own), format_transform(transform, own, options.binary))
        return len(counts)

    def _add(self, scorer: Transformed, normals: Sequence[Normal], example: Example) -> Doubles:
        """Adds an example to the normal equations, and returns its frames in each class."""
        values, pieces = self.aligner.align(example, scorer.scores)
        visits = (Occupancy(found.frames, own.state_at.take(found.nodes), found.weights) for own, found in pieces)
        frames, gaussians, shares = map(
            np.concatenate, zip(*(scorer.shares(values, part) for part in visits), strict=True)
        )
        mixtures, classes = self.aligner.models.mixtures, self.base.members[gaussians]
        weights = shares[:, None] / mixtures.variances[gaussians]
        if self.keys.kind == CMLLR:
            rows, sources, wanted = frames, values, mixtures.means[gaussians]
        else:
            rows, sources, wanted = gaussians, mixtures.means, values[frames]
        # Visits with the same regressors and class are added up first.
        pairs, places = np.unique(rows.astype(np.int64) * self.base.size + classes, return_inverse=True)
        sums = np.zeros((2, len(pairs), values.shape[1]))
        np.add.at(sums[0], places, weights)
        np.add.at(sums[1], places, weights * wanted)
        for normal, part in zip(normals, block_slices(self.keys.blocks), strict=True):
            regressors = np.hstack([sources[pairs // self.base.size, part], np.ones((len(pairs), int(self.keys.bias)))])
            normal.add(pairs % self.base.size, regressors, sums[0, :, part], sums[1, :, part])
        return np.bincount(classes, shares, self.base.size).astype(np.float64)

    def _linear(self, speaker: str, normals: Sequence[Normal], pool: list[int], frames: float) -> Linear:
        keys, size = self.keys, sum(self.keys.blocks)
        matrix, bias = np.zeros((size, size)), np.zeros(size)
        for normal, part in zip(normals, block_slices(keys.blocks), strict=True):
            grams, targets = normal.grams[pool].sum(0), normal.targets[pool].sum(0)
            if keys.kind != CMLLR:
                rows = mllr_rows(grams, targets)
            elif np.linalg.matrix_rank(grams, hermitian=True).min() == grams.shape[-1]:
                rows = cmllr_rows(grams, targets, frames, keys.iterations)
            else:
                cause = f"the speaker {speaker} has too few different frames for a CMLLR transform"
                raise CepmdError(None, cause, "raise SPLITTHRESH, or give a smaller BLOCKSIZE")
            matrix[part, part], bias[part] = rows[:, : len(rows)], rows[:, -1]
        return Linear(matrix, bias if keys.bias else None, keys.blocks)


def _by_speaker(corpus: Corpus, mask: str) -> dict[str, list[Example]]:
    """The examples of each speaker. Those in whose names `mask` finds none are reported and dropped."""
    speakers: dict[str, list[Example]] = {}
    for example in corpus.examples:
        if speaker := attempt(functools.partial(speaker_of, mask=mask), example.entry):
            speakers.setdefault(speaker, []).append(example)
        else:
            corpus.drop([example.number])
    return speakers


def write_transforms(
    models: ModelSet, trainer: Trainer, files: TransformFiles, keys: AdaptationKeys, options: TrainOptions
) -> int:
    """Writes each speaker's transform, and returns how many examples were used. The list may be in any order."""
    speakers = _by_speaker(trainer.corpus, options.speaker_mask)
    if options.use_transforms:
        guard.note_input(*filter(None, (files.path_of(file_name(name, options.transform_ext)) for name in speakers)))
    classes = keys.classes
    # HTK needs a file of the global class, to read the transforms.
    if not keys.tree and classes == GLOBAL and not files.has_classes(GLOBAL):
        classes = str(Path(options.transform_out, GLOBAL))
        write_file(classes, format_global_class(models))
    if keys.tree:
        base, root = files.regression_tree(keys.tree)
        roots = [root]
    else:
        base = files.base_classes(classes, as_path=True)
        roots = [RegressionNode((number,)) for number in range(base.size)]
    guard.check_outputs(Path(options.transform_out, file_name(name, options.transform_out_ext)) for name in speakers)
    task = _Estimator(trainer.pass_with(models), keys, options, files, base, roots)
    return sum(done or 0 for _, done in trainer.workers.each(task, list(speakers.items()), "speakers"))


def _of_speaker(mixtures: Mixtures, transforms: Mapping[str, Transform], mask: str, entry: Entry) -> Transformed:
    """The Gaussians under the transform of a recording's speaker."""
    return Transformed(mixtures, transforms[speaker_of(entry, mask)])


def with_input_transforms(models: ModelSet, trainer: Trainer, files: TransformFiles, options: TrainOptions) -> ModelSet:
    """The models that a pass with HERest's -a starts from. A CMLLR transform is given to the trainer, to align with.

    An MLLRMEAN transform moves the means themselves, so that under MAP they are the prior.
    """
    speakers = _by_speaker(trainer.corpus, options.speaker_mask)
    transforms = {name: files.transform(file_name(name, options.transform_ext)) for name in speakers}
    if all(transform.kind == CMLLR for transform in transforms.values()):
        trainer.transforms = functools.partial(_of_speaker, models.mixtures, transforms, options.speaker_mask)
        return models
    if len(transforms) > 1:
        cause = f"MLLRMEAN transforms give each speaker other means, and there are several ({some_of([*speakers], 3)})"
        raise CepmdError(None, cause, "update the models for one speaker at a time, or use CMLLR transforms")
    return with_means(models, Transformed(models.mixtures, *transforms.values()).mixtures.means)

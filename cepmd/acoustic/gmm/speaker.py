"""Moves the means towards one speaker, in steps from coarse to fine, each on what those before it leave.

Every step is a MAP estimate whose prior is no change, so the amount of speech decides by itself how much each does.

Diagonal Gaussians also miss how a voice's dimensions move together. Under the speaker's covariance transform A,
Gaussian m scores x as log |A| + log N(Ax; Aμ, Σ). On AN4's training speakers, in five folds, this removes a further 7%
of the errors of word models and 3% of those of phones.
"""

from __future__ import annotations

import hashlib
from typing import NamedTuple

import numpy as np

from cepmd.acoustic.gmm.gaussians import Gaussians
from cepmd.acoustic.gmm.rules import Scorer
from cepmd.acoustic.gmm.rules.gauss import Gauss
from cepmd.acoustic.gmm.transforms import Normal, Transformed, cmllr_rows
from cepmd.arrays import Doubles, Floats, Ints, as_floats
from cepmd.hmm.search import Search
from cepmd.kernels.emission import Mixtures, Moments, Occupancy, Scores
from cepmd.lm.lexicon import are_of_words, silent_states
from cepmd.values.models import ModelSet

# The frames that hold each step to no change.
BIAS_PRIOR, MATRIX_PRIOR = 3.0, 150.0  # of the transforms of speech and of silence
CLASS_BIAS_PRIOR, CLASS_MATRIX_PRIOR = 30.0, 600.0
STATE_PRIOR, GAUSSIAN_PRIOR = 12.0, 9.0
SPLITS = 3  # of the Gaussians of speech, each time in two
TRUST = 0.3  # what a frame is worth whose words were recognised, and not given

# Of the covariance transform
COVARIANCE_PRIOR = 300.0  # frames that fit the diagonal Gaussians as they are
ITERATIONS = 3
LEAST_SHARE = 0.02  # of a frame. Each share costs the same, however small.
MOST_DIMENSIONS = 100  # The sums grow as their cube.


class Residuals(NamedTuple):
    """For some `gaussians`: their frames, and the sum of how far those lie from the unadapted mean."""

    gaussians: Ints
    counts: Doubles
    sums: Doubles

    @classmethod
    def of(cls, moments: Moments, shifts: Floats) -> Residuals:
        """`moments` are about means that had these `shifts`, and perhaps others for the utterance's noise."""
        seen = np.flatnonzero(moments.counts)
        counts = moments.counts[seen]
        return cls(seen, counts, moments.sums[seen] + counts[:, None] * shifts[seen])


def _halves(points: Doubles, members: Ints) -> list[Ints]:
    """On either side of their mean, along the direction in which they differ most."""
    centred = points[members] - points[members].mean(0)
    side = centred @ np.linalg.eigh(centred.T @ centred).eigenvectors[:, -1] > 0
    return [part for part in (members[side], members[~side]) if len(part)]


class SpeakerAdaptation:
    def __init__(self, models: ModelSet) -> None:
        self.mixtures = mixtures = models.mixtures
        self.of_words = are_of_words(models)
        means, silent = mixtures.means.astype(np.float64), silent_states(models)[mixtures.owners]
        speech, silence = ([part] if len(part) else [] for part in (np.flatnonzero(~silent), np.flatnonzero(silent)))
        classes = speech
        for _ in range(SPLITS):
            classes = [half for part in classes for half in _halves(means / np.sqrt(mixtures.variances.mean(0)), part)]
        standardised = means / np.sqrt(means.var(0) + 1e-3 * mixtures.variances.mean(0))
        self._transforms = [
            (members, np.column_stack([np.ones(len(members)), (rows := standardised[members]) - rows.mean(0)]),
             np.diag([bias, *[matrix] * models.dimensions]))
            for parts, bias, matrix in (
                (speech + silence, BIAS_PRIOR, MATRIX_PRIOR), (classes, CLASS_BIAS_PRIOR, CLASS_MATRIX_PRIOR)
            )
            for members in parts
        ]  # fmt: skip

    def transformed(self, counts: Doubles, sums: Doubles) -> Doubles:
        """How far the transforms shift each mean, given its frames and residuals. They are MLLR by least squares."""
        shifts = np.zeros_like(sums)
        for members, regressors, prior in self._transforms:
            seen = np.flatnonzero(counts[members])
            own, rows = members[seen], regressors[seen]
            left = sums[own] - counts[own, None] * shifts[own]
            shifts[members] += regressors @ np.linalg.solve(rows.T * counts[own] @ rows + prior, rows.T @ left)
        return shifts

    def shifts(self, counts: Doubles, sums: Doubles) -> Floats:
        """How far each mean moves: by the regressions, and then by MAP for each state and each Gaussian."""
        shifts, owners, firsts = self.transformed(counts, sums), self.mixtures.owners, self.mixtures.offsets[:-1]
        left = np.add.reduceat(sums - counts[:, None] * shifts, firsts)
        shifts += (left / (np.add.reduceat(counts, firsts) + STATE_PRIOR)[:, None])[owners]
        return as_floats(shifts + (sums - counts[:, None] * shifts) / (counts + GAUSSIAN_PRIOR)[:, None])


class SpeakerPass:
    """An `AcousticModel` for one pass over a speaker's speech. Unless it is the `last`, it keeps what it `heard`.

    An utterance's means are moved by what the pass before heard in the others, so that its own errors do not teach it.
    Models of whole words take only the transforms, since MAP would favour the words that the speaker has said already.
    The covariance transform is from all the utterances, since it favours no word.
    """

    def __init__(
        self, model: Gaussians, adaptation: SpeakerAdaptation, before: SpeakerPass | None = None, last: bool = False
    ) -> None:
        self.model, self.adaptation, self.last = model, adaptation, last
        self.frames, self.scores, self.log_odds = model.frames, model.scores, model.log_odds
        self.voice, self.with_filler = model.voice, model.with_filler
        self.heard: dict[bytes, Residuals] = {}
        dimensions = model.mixtures.means.shape[1]
        may_mix = isinstance(model.scorer, Gauss) and dimensions <= MOST_DIMENSIONS  # A mask is of single dimensions.
        self.scatter = Scatter(dimensions) if may_mix and not last else None
        self._transform = before.scatter.transform() if before and before.scatter and len(before.heard) > 1 else None
        self._before = before.heard if before else {}
        self._counts, self._sums = np.zeros(len(model.mixtures.means)), np.zeros(model.mixtures.means.shape)
        for gaussians, counts, sums in self._before.values():
            self._counts[gaussians] += counts
            self._sums[gaussians] += sums

    def adapted(self, search: Search) -> Gaussians:
        values, model = search.frames.values, self.model
        key, shifts = hashlib.blake2b(values.tobytes()).digest(), np.zeros_like(model.mixtures.means)
        if self._before.keys() - {key}:
            counts, sums = self._counts.copy(), self._sums.copy()
            if own := self._before.get(key):
                counts[own.gaussians] -= own.counts
                sums[own.gaussians] -= own.sums
            estimate = self.adaptation.transformed if self.adaptation.of_words else self.adaptation.shifts
            shifts = as_floats(estimate(TRUST * counts, TRUST * sums))
            model = model.moved(model.mixtures.means + shifts, model.mixtures.variances)
            model = model._replace(strangeness=MATRIX_PRIOR / (MATRIX_PRIOR + TRUST * float(counts.sum())))
        model = model.adapted(search)
        if self._transform is not None:
            model = model._replace(scorer=Rotated.of(model.scorer, self._transform))
        if self.last:
            return model
        occupancy = search.along(search.decode(model).paths[:1])
        if self.scatter:
            self.scatter.add(model.mixtures, values, occupancy)
        self.heard[key] = Residuals.of(
            Moments.about(model.mixtures.means).add(model.mixtures, values, occupancy), shifts
        )
        return model


class Scatter:
    """For each dimension i, Σγ r rᵀ / v_i, where r is a frame's distance from a Gaussian's mean."""

    def __init__(self, dimensions: int) -> None:
        self.frames = 0.0
        self._sums = Normal(np.zeros((1, dimensions, dimensions, dimensions)), np.zeros((1, dimensions, dimensions)))

    def add(self, mixtures: Mixtures, values: Floats, occupancy: Occupancy) -> None:
        frames, gaussians, shares = Transformed(mixtures, None).shares(values, occupancy)
        kept = shares > LEAST_SHARE
        frames, gaussians, shares = frames[kept], gaussians[kept], shares[kept]
        weights = as_floats(shares[:, None] / mixtures.variances[gaussians])
        distances = as_floats(values[frames] - mixtures.means[gaussians])
        self._sums.add(np.zeros_like(frames), distances, weights, np.zeros_like(weights))  # one class, with no targets
        self.frames += float(shares.sum())

    def transform(self) -> Doubles:
        grams, targets = self._sums.grams[0], self._sums.targets[0]
        squares = np.einsum("ijj->ij", grams) + 1e-6 * self.frames  # A dimension may be constant.
        prior = COVARIANCE_PRIOR * (squares / np.diag(squares)[:, None])[:, :, None] * np.eye(len(grams))
        return cmllr_rows(grams + prior, targets, self.frames + COVARIANCE_PRIOR, ITERATIONS)


class Rotated(NamedTuple):
    """A `Scorer` under a transform, which is split into a `matrix` with a determinant of 1 and a `scale`."""

    scorer: Scorer
    matrix: Floats
    scale: float

    @classmethod
    def of(cls, scorer: Scorer, transform: Doubles) -> Rotated:
        scale = float(np.exp(np.linalg.slogdet(transform).logabsdet / len(transform)))
        return cls(scorer, as_floats(transform / scale), scale)

    def __call__(self, mixtures: Mixtures, features: Floats, mask: Floats, states: Ints) -> Scores:
        moved = mixtures.moved(mixtures.means @ self.matrix.T, mixtures.variances / self.scale**2)
        return self.scorer(moved, features @ self.matrix.T, mask, states)

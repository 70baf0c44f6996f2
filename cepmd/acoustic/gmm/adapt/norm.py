"""Maximum-likelihood normalisation: for each dimension, the a and b under which Gaussians (aμ + b, a²v) fit best."""

from __future__ import annotations

import numpy as np

from cepmd.acoustic.gmm.adapt import CLASSES, NORM_PASSES, POSTERIORS, Adaptation
from cepmd.acoustic.gmm.gaussians import Gaussians
from cepmd.arrays import Doubles, Flags, Floats
from cepmd.hmm.search import Search
from cepmd.kernels.emission import Mixtures, Moments
from cepmd.kernels.signal import mean_and_variance
from cepmd.lm.lexicon import silent_states
from cepmd.options import Choices
from cepmd.values.config import Config
from cepmd.values.models import FEATURE_MEAN, FEATURE_VARIANCE, ModelSet

LEAST_FRAMES = 20
LEAST_SCALE = 1e-2  # A constant dimension would shrink the Gaussians to nothing.


def scale_and_offset(mixtures: Mixtures, moments: Moments, members: Flags) -> tuple[Doubles, Doubles]:
    """The positive root of (Σn) a² + Sxm a − Sxx = 0, and b = (X − aM) / W, over the Gaussians `members`."""
    n, centres = moments.counts[members, None], moments.centres[members].astype(np.float64)
    first = moments.sums[members] + n * centres
    second = moments.squares[members] + (first + moments.sums[members]) * centres
    means, precisions = mixtures.means[members], 1 / mixtures.variances[members].astype(np.float64)
    w, x, m = ((terms * precisions).sum(0) for terms in (n, first, n * means))
    sxx = np.maximum((second * precisions).sum(0) - x * x / w, 0)
    sxm = (first * means * precisions).sum(0) - x * m / w
    scale = np.maximum((np.sqrt(sxm**2 + 4 * n.sum() * sxx) - sxm) / (2 * n.sum()), LEAST_SCALE)
    return scale, (x - scale * m) / w


class Normalisation:
    def __init__(self, models: ModelSet, config: Config, choices: Choices) -> None:
        self.trained = models.mixtures
        self.normalised = config.cmvn
        self.passes, self.posteriors = choices[NORM_PASSES], choices[POSTERIORS]
        mean, variance = models.vector(FEATURE_MEAN), models.vector(FEATURE_VARIANCE)
        if mean is None or variance is None:
            mean, variance = models.mixtures.moments()
        self.mean: Floats = mean
        self.variance: Floats = variance
        silent = silent_states(models)[models.mixtures.owners]
        self.classes = [silent, ~silent] if choices[CLASSES] == 2 else [np.ones_like(silent)]

    def __call__(self, model: Gaussians, search: Search) -> Gaussians:
        base, features = model.mixtures, search.frames.values
        scale, offset = np.ones_like(base.means), np.zeros_like(base.means)
        if base is self.trained and not self.normalised:  # Else it starts near the features already.
            mean, variance = mean_and_variance(features)
            scale *= np.maximum(np.sqrt(variance / self.variance), LEAST_SCALE)
            offset += mean - scale * self.mean
        for _ in range(self.passes - 1):
            current = model.moved(scale * base.means + offset, scale**2 * base.variances)
            occupancy = search.occupancy(current, self.posteriors)
            moments = Moments.about(current.mixtures.means).add(current.mixtures, features, occupancy)
            for members in self.classes:
                if moments.counts[members].sum() >= LEAST_FRAMES - 1e-3:
                    scale[members], offset[members] = scale_and_offset(base, moments, members & (moments.counts > 0))
        return model.moved(scale * base.means + offset, scale**2 * base.variances)


NORM = Adaptation(Normalisation)

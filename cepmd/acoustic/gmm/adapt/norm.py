"""Maximum-likelihood normalisation: for each dimension, the a and b under which Gaussians (aμ + b, a²v) fit best."""

from __future__ import annotations

import numpy as np

from cepmd.acoustic.gmm.adapt import Adaptation
from cepmd.arrays import Doubles, Flags
from cepmd.decode import DecodeOptions
from cepmd.decode.trial import Outcome, Trial
from cepmd.kernels.emission import Mixtures, Moments
from cepmd.kernels.signal import mean_and_variance
from cepmd.lm.lexicon import silent_states
from cepmd.options import Option
from cepmd.values.config import Config
from cepmd.values.models import FEATURE_MEAN, FEATURE_VARIANCE, ModelSet

POSTERIORS = Option(
    "posteriors", "viterbi", "For norm: the state posteriors.", choices=("viterbi", "forward-backward", "nbest")
)
CLASSES = Option("classes", 1, "For norm: 2 treats silence apart.", low=1, high=2)
PASSES = Option("passes", 2, "For norm: searches.", low=1)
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
    def __init__(self, models: ModelSet, config: Config, options: DecodeOptions) -> None:
        self.mixtures, self.normalised = models.mixtures, config.cmvn
        self.passes, self.posteriors = options.choices[PASSES], options.choices[POSTERIORS]
        mean, variance = models.vector(FEATURE_MEAN), models.vector(FEATURE_VARIANCE)
        self.moments = models.mixtures.moments() if mean is None or variance is None else (mean, variance)
        silent = silent_states(models)[self.mixtures.owners]
        self.classes = [silent, ~silent] if options.choices[CLASSES] == 2 else [silent | True]

    def __call__(self, trial: Trial) -> Outcome:
        base, features = self.mixtures, trial.features
        scale, offset = np.ones_like(base.means), np.zeros_like(base.means)
        if not self.normalised:
            mean, variance = mean_and_variance(features)
            scale *= np.maximum(np.sqrt(variance / self.moments[1]), LEAST_SCALE)
            offset += mean - scale * self.moments[0]
        for _ in range(self.passes - 1):
            current = base.moved(scale * base.means + offset, scale**2 * base.variances)
            occupancy = trial.occupancy(current, self.posteriors)
            moments = Moments.about(current.means).add(current, features, occupancy)
            for members in self.classes:
                if moments.counts[members].sum() >= LEAST_FRAMES - 1e-3:
                    scale[members], offset[members] = scale_and_offset(base, moments, members & (moments.counts > 0))
        return trial.search(base.moved(scale * base.means + offset, scale**2 * base.variances))


NORM = Adaptation(Normalisation, (POSTERIORS, CLASSES, PASSES))

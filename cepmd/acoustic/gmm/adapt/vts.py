"""Adapts the models to each utterance's noise and channel, by a first-order vector Taylor series.

docs/methods.md gives the method. On development digits with no mask, the widening gains 3.5 points on new speakers, and
the soft last search 10.6 among knocks at 5 dB.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cepmd.acoustic.gmm.adapt import OUTLIERS, PHASE, VTS_PASSES, WIDEN, Adaptation
from cepmd.acoustic.gmm.gaussians import Gaussians
from cepmd.acoustic.gmm.rules import RULE
from cepmd.acoustic.gmm.rules.soft import Soft
from cepmd.arrays import Array, Floats, as_floats, percentiles
from cepmd.errors import CepmdError
from cepmd.frontend.front_end import Frames
from cepmd.frontend.noise_model import check_noise_model, noise_model
from cepmd.hmm.search import Search
from cepmd.kernels.emission import Mixtures, Moments
from cepmd.kernels.noise import Hold, NoiseAndChannel
from cepmd.kernels.search import Path
from cepmd.lm.lexicon import are_of_words, silent_states
from cepmd.options import Choices
from cepmd.values.config import Config
from cepmd.values.models import ModelSet

MOST_PASSES = 4
SETTLED = 0.7  # nats a frame: a smaller gain from re-estimation would hardly change the path
LEAST_PAUSE, UNDER_SPEECH = 15, 3.0  # frames of silence that show the noise; nats to lower it by without them
NEAR = 300.0  # nats under the best path of the settled models: the last search keeps to the paths within this
CAUTION = 3.0  # A click can put the best path 400 nats behind, and to lose it would mislead the fit.
MOST_FRAMES = 1000  # A longer recording counts as this many, or its priors would no longer hold the steps.
LONGEST_STEP = 5.0  # nats in any band. The first-order model says nothing of what lies further.
STEPS = 2  # of Gauss-Newton, between passes
SHAPE_PRIOR, LEVEL_PRIOR = 10.0, 0.1  # frames that hold the channel's shape and level where they started
LEAST_NOISE_VARIANCE = 0.1  # of the models' mean variance
WIDEN_STATICS, WIDEN_DIFFERENCES = 0.8, 0.25  # of the same, added to every Gaussian for voices that it has not heard
# PHASE, OUTLIERS and WIDEN. A phone's Gaussians already span many words and voices, and more leeway only blurs them.
FOR_WORDS, FOR_PHONES = (0.6, 0.05, 0.5), (0.0, 0.01, 0.0)
# The rest are leeway for a new voice. With `--speakers`, dropping it gains 0.2 points on AN4's training speakers.
KNOWN_VOICE_OUTLIERS = 0.01


def _settings(models: ModelSet, choices: Choices) -> list[float]:
    """PHASE, OUTLIERS and WIDEN, as given or by default."""
    defaults = FOR_WORDS if are_of_words(models) else FOR_PHONES
    given = (choices[option] for option in (PHASE, OUTLIERS, WIDEN))
    return [default if value is None else value for value, default in zip(given, defaults, strict=True)]


class _Clean(NamedTuple):
    """What the adaptation needs of the Gaussians that it starts from."""

    mixtures: Mixtures  # widened
    level: float  # the mean log power of loud speech
    typical_bands: Floats
    loud_bands: Floats


class NoiseAdaptation:
    def __init__(self, models: ModelSet, config: Config, choices: Choices) -> None:
        check_noise_model(config, "--adapt vts")
        phase, self.outliers, widen = _settings(models, choices)
        self.model = noise_model(config, phase)
        self.width = len(self.model.dct)
        self.trained = models.mixtures
        self.passes = choices[VTS_PASSES]
        if models.dimensions != self.width * config.targetkind.blocks:
            cause = f"the models have {models.dimensions} dimensions, which does not fit NUMCEPS = {config.numceps}"
            raise CepmdError(models.source, cause, "give the configuration that they were trained with")
        typical = self.trained.variances.mean(0)
        shares = np.where(np.arange(len(typical)) < self.width, WIDEN_STATICS, WIDEN_DIFFERENCES)
        self.widening = widen * shares * typical
        self.silent_gaussians = silent_states(models)[self.trained.owners]
        self.to_bands = as_floats(np.vstack([self.model.inverse, self.model.inverse.mean(0)]))  # and their mean
        self.least_variance = as_floats(LEAST_NOISE_VARIANCE * typical)
        self.prior = as_floats(np.append(np.full(self.width - 1, SHAPE_PRIOR), LEVEL_PRIOR) / typical[: self.width])
        self.soft = Soft(models, choices) if self.outliers and choices[RULE] == "gauss" else None
        self.lowering = self.model.dct @ np.full(len(self.model.inverse), UNDER_SPEECH)
        self.clean = self._as_clean(self.trained)

    def _as_clean(self, mixtures: Mixtures, strangeness: float = 1.0) -> _Clean:
        speech = ~self.silent_gaussians
        spectra = mixtures.means[speech if speech.any() else ~speech, : self.width] @ self.model.inverse.T
        widened = mixtures.moved(mixtures.means, mixtures.variances + strangeness * self.widening)
        return _Clean(widened, float(percentiles(spectra.mean(1), 90)[0]), *percentiles(spectra, 50, 90))

    def __call__(self, model: Gaussians, search: Search) -> Gaussians:
        clean = self.clean if model.mixtures is self.trained else self._as_clean(model.mixtures, model.strangeness)
        model = model._replace(mixtures=clean.mixtures)
        start = self._first_guess(clean, search.frames)
        around, search.within = self._fitted(model, search, start)
        if self.soft:  # for bursts and clicks, which no steady noise explains
            outliers = min(max(self.outliers * model.strangeness, KNOWN_VOICE_OUTLIERS), self.outliers)
            mask = np.full(search.frames.values.shape, 1 - outliers, np.float32)
            model = model._replace(scorer=self.soft, mask=mask)
        return self._noisy(model, around)

    def _noisy(self, clean: Gaussians, around: NoiseAndChannel) -> Gaussians:
        return clean.moved(*self.model.corrupt(clean.mixtures.means, clean.mixtures.variances, around))

    def _fitted(self, clean: Gaussians, search: Search, start: NoiseAndChannel) -> tuple[NoiseAndChannel, Array | None]:
        """The noise and the channel; and if they have settled, the scores that the last search can keep to."""
        around = start
        for done in range((self.passes or MOST_PASSES) - 1):
            moments, path = _moments(self._noisy(clean, around), search)
            if not done and not self._has_pause_and_speech(moments):
                # In a trimmed word the quiet frames are speech, and the noise lies under them.
                around = around._replace(noise_mean=around.noise_mean - self.lowering)
                del path
                moments, path = _moments(self._noisy(clean, around), search)
            around, gain = self._reestimate(clean.mixtures, around, moments, start.channel)
            if not self.passes and gain < SETTLED:
                return around, path.trellis.near(NEAR) if path.trellis else None
            del path  # and its trellis, before another is made
        return around, None

    def _has_pause_and_speech(self, moments: Moments) -> bool:
        speech, pause = np.bincount(self.silent_gaussians, moments.counts, 2).tolist()
        return bool(pause >= LEAST_PAUSE and speech)

    def _first_guess(self, clean: _Clean, frames: Frames) -> NoiseAndChannel:
        """Noise from the quiet frames. Loud frames are matched to loud Gaussians, so the level does not matter."""
        features = frames.values
        noise = frames.utterance.noise_in(features, "QUIET")
        spectra = self.to_bands @ features[:, : self.width].T
        rank = round(0.97 * (len(features) - 1))
        spectra.partition(rank)
        loud = spectra[:-1, rank]
        level = float(spectra[-1, rank]) - clean.level
        offset = 0.0
        for _ in range(3):
            # A band whose loudest frames are under what is typical of speech has been filtered out.
            bands = loud - (level - offset)
            shape = np.minimum(np.maximum((clean.typical_bands - bands) / 2, 0), 1) * (bands - clean.loud_bands)
            offset = sum(shape.tolist()) / len(shape)
        mean, variance = noise.overall()
        variance = np.maximum(variance, self.least_variance)
        channel = self.model.dct @ (shape + (level - offset))
        return NoiseAndChannel(as_floats(channel), as_floats(mean[: self.width]), as_floats(variance))

    def _reestimate(
        self, clean: Mixtures, around: NoiseAndChannel, moments: Moments, start: Floats
    ) -> tuple[NoiseAndChannel, float]:
        """A better noise and channel, and the gain in log likelihood for each frame that the steps predict."""
        counts = moments.counts.copy()  # It is a column, and slow to go through.
        (seen,) = (counts > min(0.05, counts.max() / 2)).nonzero()
        means, variances, totals, centres = (
            as_floats(rows.take(seen, 0)) for rows in (clean.means, clean.variances, moments.totals, moments.centres)
        )
        frames = float(counts.sum())
        if frames > MOST_FRAMES:
            totals, frames = totals * np.float32(MOST_FRAMES / frames), MOST_FRAMES
        hold = Hold(start, self.prior, self.least_variance, LONGEST_STEP)
        total = 0.0
        for _ in range(STEPS):
            around, gain = self.model.step(around, self.model.fit(means, variances, around, totals, centres), hold)
            total += gain
        return around, total / frames


def _moments(noisy: Gaussians, search: Search) -> tuple[Moments, Path]:
    path = search.align(noisy, CAUTION, keep=search.prunes)
    return Moments.about(noisy.mixtures.means).add(noisy.mixtures, search.frames.values, search.along([path])), path


VTS = Adaptation(NoiseAdaptation, models_noise=True)

"""From the mask to the gain that the filter bank's outputs get."""

from __future__ import annotations

import numpy as np

from cepmd.arrays import Floats, as_floats, percentiles

# The share of the noise that is left, which is steady enough for VTS to model. On development speakers, twice this
# loses a point in rooms, and less loses in loud babble.
RESIDUE = 0.015
QUIET_ENOUGH = 10**-3.8  # of the loudest speech. Models learn from recordings whose background is about this.
BACKGROUND = 5  # the percentile of the frames' noise that counts as the background
# A mask's leak is what it lets through in the fifth of the frames where it keeps least. A residue of twice that, up to
# a tenth, hides it: on AN4's development speakers at 5 dB, that takes `snr-soft` from 48 to 62.
PAUSES, TIMES_LEAK, MOST_RESIDUE = 0.2, 2.0, 0.1


def residue(outputs: Floats, mask: Floats, power: bool, is_learned: bool) -> Floats:
    """The share of the noise to leave in each cell: RESIDUE in loud noise, rising to all of it in a clean recording.

    Echo counts as noise, and may be loud where the background is quiet. So no frame is taken under a quiet background,
    where it would be unlike the silence that models learned.

    The residue of any mask but the learned one follows from its leak. It is also held to the noise's mean spectrum,
    since another talker who is only turned down is still taken for words.
    """
    powers = outputs if power else np.column_stack([outputs[:, :-1] ** 2, outputs[:, -1]])
    noise_cells, each_channel = powers * (1 - mask), np.ones(powers.shape[1] - 1, np.float32)
    speech = (powers * mask)[:, :-1] @ each_channel
    noise = np.maximum(noise_cells[:, :-1] @ each_channel, 1e-10)
    quiet = QUIET_ENOUGH * float(speech.max())

    least = RESIDUE if is_learned else min(max(TIMES_LEAK * _leak(speech, noise), RESIDUE), MOST_RESIDUE)
    share = min(max(quiet * len(noise) / float(noise.sum()), least), 1.0)
    steadying = 1.0 if is_learned else np.minimum(noise_cells.mean(0) / np.maximum(noise_cells, 1e-10), 1)
    background = float(percentiles(noise, BACKGROUND)[0])
    background = min(background, quiet**2 / background)  # It fades out where no frame is quiet, as in a trimmed word.
    return as_floats(np.minimum(np.maximum(share * steadying, background / noise[:, None]), 1))


def _leak(speech: Floats, noise: Floats) -> float:
    pauses = speech.argsort()[: max(int(PAUSES * len(speech)), 1)]
    return float(speech[pauses].sum() / noise[pauses].sum())


def softened(mask: Floats) -> Floats:
    """A binary mask, averaged 1:2:1 over frames and channels: beside a reliable cell, one is seldom all noise."""
    if (mask % 1).any():
        return mask
    padded = np.pad(mask, 1, "edge")
    over_time = padded[:-2] + 2 * padded[1:-1] + padded[2:]
    return as_floats((over_time[:, :-2] + 2 * over_time[:, 1:-1] + over_time[:, 2:]) / 16)


def applied(outputs: Floats, gains: Floats, power: bool) -> Floats:
    """`gains` are of power, as the last column is always; the channels may be magnitudes."""
    if not power:
        gains = np.column_stack([np.sqrt(np.maximum(gains[:, :-1], 0)), gains[:, -1]])
    return as_floats(outputs * gains)

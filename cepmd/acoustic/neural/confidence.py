"""The log odds that each word on a path was really said, from how the posteriors fit its phones.

A small network measures each phone, pools them over the word, and adds what lies round the word. It never sees which
phone is which, so its weights serve any classifier, in any language. docs/english.md says how they were learned.
"""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats, Ints, as_floats
from cepmd.errors import CepmdError
from cepmd.io import npz
from cepmd.values.classifier import STATES_A_PHONE, phone_of

VERSION = 1
SHIPPED = Path(__file__).with_name("confidence.npz")
REACHES = np.array([6, 15, 35, 100])  # frames to each side of a word, in which speech that no word explains is summed
MOST_PHONES = 40  # in the rest of a sentence; more than these say no more about a word
# Real speakers fit less well than those it learned from, so a word gets the benefit of the doubt, and loses it for
# each nat of misfit over the usual. Among development orders, a quarter fewer near misses then outscore a right one.
BENEFIT, USUAL_MISFIT, COST_OF_MISFIT = 0.75, 16.0, 0.25
# Borrowed phones fit less well, so their words get this much more, and lose up to twice that at so much for each frame
# of speech beside the sentence. With no such loss, 21 of 30 development clips of other talk give a command; with it, 2.
ALLOWANCE, COST_OF_SPEECH_BESIDE, BESIDE = 2.5, 0.3, 35
# A foreign sound is still surely some phone. The mean log posterior of the best was over -1.4 in development commands,
# also at 5 dB, and under -1.7 in the far-off voices that had passed for them.
SURE_PHONES = -1.5
_LEAST_POSTERIOR = 1e-7


class SentenceEvidence(NamedTuple):
    """One sentence on a path, with the frames before and after it."""

    log_posteriors: Floats  # frames by states
    states: Ints  # the path's. The filler's is the one after the classifier's last.
    spans: Ints  # each word's first frame and the frame after its last, without its pause


class ConfidenceWeights(NamedTuple):
    """Three dense layers: on each phone, on each word, and to the log odds. A matrix's last row is its bias."""

    phone: Floats
    word: Floats
    odds: Floats


class Measures(NamedTuple):
    """The network's inputs. A word's phones are the rows of `phones` from its place in `firsts` to the next word's."""

    phones: Floats
    words: Floats
    firsts: Ints


@cache
def _shipped() -> ConfidenceWeights:
    damaged = CepmdError(SHIPPED, "these are not the weights of a word's confidence", "install cepmd again")
    found = npz.read_arrays(SHIPPED, VERSION, ConfidenceWeights._fields, damaged)
    return ConfidenceWeights(*(as_floats(found[name]) for name in ConfidenceWeights._fields))


def _compressed(values: Floats) -> Floats:
    return as_floats(np.sign(values) * np.log1p(np.abs(values)))


def _phone_posteriors(log_posteriors: Floats) -> Floats:
    """Frames by phones, of which the first is silence."""
    states = np.exp(log_posteriors)
    speech = sum(states[:, 1 + place :: STATES_A_PHONE] for place in range(STATES_A_PHONE))
    return as_floats(np.column_stack([states[:, 0], speech]) + _LEAST_POSTERIOR)


def _of_phones(log_posteriors: Floats, states: Ints, starts: Ints) -> tuple[Floats, Floats]:
    """The measures of the phones that begin at `starts`, and each one's mean shortfall and entropy.

    A frame's shortfall is how far the log posterior of the path's phone falls under that of the best phone.
    """
    posteriors = _phone_posteriors(log_posteriors)
    frames, phones = np.arange(len(states)), phone_of(states)
    logs, lengths = np.log(posteriors), np.diff(starts, append=len(states))
    own, entropy = logs[frames, phones], -(posteriors * logs).sum(1)
    silence, in_state = logs[:, 0].copy(), log_posteriors[frames, states] - own
    logs[frames, phones] = np.log(_LEAST_POSTERIOR)
    rival, spoken_rival = logs.max(1), logs[:, 1:].max(1)
    shortfall = np.maximum(rival - own, 0)
    of_frames = np.column_stack([shortfall, entropy, own, own - spoken_rival, own - silence, in_state, np.exp(own)])
    sums = np.add.reduceat(of_frames, starts)
    means = sums / lengths[:, None]
    steady_rival = np.add.reduceat(logs, starts).max(1) / lengths  # the one other phone that fits all its frames best
    extremes = np.minimum.reduceat(of_frames, starts), np.maximum.reduceat(of_frames, starts)
    return np.column_stack([means, *extremes, sums, steady_rival, lengths]), means[:, :2]


def _unexplained(evidence: SentenceEvidence) -> Floats:
    """For each word and side: the speech that pauses and the filler take within each of REACHES, up to the next word.

    The word may be only a part of what was said, or the sentence may lack a word there.
    """
    log_posteriors, states, spans = evidence
    near = slice(max(spans[0, 0] - REACHES[-1], 0), spans[-1, 1] + REACHES[-1])
    log_silence = log_posteriors[near, 0]
    speech = np.column_stack([1 - np.exp(log_silence), -log_silence])
    speech[(states[near] != 0) & (states[near] != log_posteriors.shape[1])] = 0  # Other words explain those frames.
    totals = np.cumsum(np.vstack([[0, 0], speech]), 0)
    starts, stops = np.hsplit(spans - near.start, 2)
    earliest, latest = np.vstack([[0], stops[:-1]]), np.vstack([starts[1:], [len(speech)]])
    before = totals[starts] - totals[np.maximum(starts - REACHES, earliest)]
    after = totals[np.minimum(stops + REACHES, latest)] - totals[stops]
    return as_floats(np.hstack([before, after]).reshape(len(spans), -1))


def _of_sentence(fits: Floats, firsts: Ints, lengths: Ints) -> Floats:
    """For each word: its size, how its neighbours fit, and how the rest of the sentence does."""
    counts, sums = np.diff(firsts, append=len(fits)), np.add.reduceat(fits, firsts)
    others = len(fits) - counts
    rest = (sums.sum(0) - sums) / np.maximum(others, 1)[:, None]
    near = np.pad(np.column_stack([sums / counts[:, None], counts]), ((1, 1), (0, 0)))
    pace = np.full(len(counts), lengths.sum() / len(fits))
    return as_floats(
        np.column_stack([lengths, counts, pace, np.minimum(others, MOST_PHONES), rest, near[:-2], near[2:]])
    )


def measure(evidence: SentenceEvidence) -> Measures:
    frames = np.concatenate([np.arange(*span) for span in evidence.spans])
    lengths = evidence.spans[:, 1] - evidence.spans[:, 0]
    word_starts = np.cumsum(lengths) - lengths
    states = evidence.states[frames]
    states[states >= evidence.log_posteriors.shape[1]] = 0
    begins_phone = (np.diff(phone_of(states), prepend=0) != 0) | (np.diff(states, prepend=0) < 0)
    begins_phone[word_starts] = True
    starts = np.flatnonzero(begins_phone)
    firsts = np.searchsorted(starts, word_starts)
    phones, fits = _of_phones(evidence.log_posteriors[frames], states, starts)
    words = np.hstack([_unexplained(evidence), _of_sentence(fits, firsts, lengths)])
    return Measures(_compressed(phones), _compressed(words), firsts)


def _dense(rows: Floats, layer: Floats) -> Floats:
    return as_floats(rows @ layer[:-1] + layer[-1])


def log_odds_of(measures: Measures, weights: ConfidenceWeights) -> Floats:
    """A word has the mean and the largest of its phones' hidden values, and those of its first and last phones."""
    hidden, firsts = np.maximum(_dense(measures.phones, weights.phone), 0), measures.firsts
    counts = np.diff(firsts, append=len(hidden))
    means, largest = np.add.reduceat(hidden, firsts) / counts[:, None], np.maximum.reduceat(hidden, firsts)
    pooled = np.hstack([means, largest, hidden[firsts], hidden[firsts + counts - 1], measures.words])
    return _dense(np.maximum(_dense(pooled, weights.word), 0), weights.odds)[:, 0]


def _misfits(measures: Measures) -> Floats:
    """For each word, the geometric mean of its summed shortfall and the mean of its phones' mean shortfalls."""
    shortfalls, lengths = np.expm1(measures.phones[:, [0, -1]]).T  # the first measure and the last, uncompressed
    summed, means = (np.add.reduceat(values, measures.firsts) for values in (shortfalls * lengths, shortfalls))
    return as_floats(np.sqrt(summed * means / np.diff(measures.firsts, append=len(lengths))))


def word_log_odds(evidence: SentenceEvidence) -> Floats:
    """For each word of the sentence, the log odds that it was said."""
    measures = measure(evidence)
    excess = np.maximum(_misfits(measures) - USUAL_MISFIT, 0)
    return as_floats(log_odds_of(measures, _shipped()) + BENEFIT - COST_OF_MISFIT * excess)


def allowance_for_borrowed_phones(evidence: SentenceEvidence) -> float:
    """What is added to each word's log odds. A poor fit is forgiven only in clear speech, apart from other talk."""
    log_posteriors, states, spans = evidence
    start, stop = spans[0, 0], spans[-1, 1]
    beside = np.r_[max(start - BESIDE, 0) : start, stop : min(stop + BESIDE, len(states))]
    unexplained = beside[np.isin(states[beside], (0, log_posteriors.shape[1]))]
    speech = float(np.sum(1 - np.exp(log_posteriors[unexplained, 0])))
    best = np.concatenate([log_posteriors[first:last, 1:].max(1) for first, last in spans])
    return max(ALLOWANCE * bool(best.mean() > SURE_PHONES) - COST_OF_SPEECH_BESIDE * speech, -ALLOWANCE)

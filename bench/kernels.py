"""Each kernel's rate of arithmetic, as a share of the core's peak.

An operation is one addition, multiplication, comparison or division of float32 values, those inside `exp` and `log`
included. The peak counts a multiply-add as two, so a kernel that cannot pair all its operations cannot reach it.
"""

from __future__ import annotations

import math
import os
import platform
import subprocess
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from bench.timing import HERE
from cepmd.arrays import as_floats
from cepmd.frontend.filterbank import analyser
from cepmd.frontend.noise_model import noise_model
from cepmd.frontend.utterance import Utterance
from cepmd.hmm.graph import Expander
from cepmd.io.entries import parse_entry
from cepmd.io.stored.directory import ModelDirectory
from cepmd.kernels.emission import Kernel, Moments, Occupancy, score_states
from cepmd.kernels.noise import NoiseAndChannel
from cepmd.lm.lexicon import Lexicon
from cepmd.scoring.report import markdown_table

SAMPLES = 80_000
LEVEL = 200  # Bounds are for log channels, which are positive, so the cepstra are raised by this for them.
# For one dimension of one Gaussian, counted in emission.pxi and bounded.pxi.
RULE_OPERATIONS = {
    Kernel.GAUSS: 4,
    Kernel.MARGINAL: 6,
    Kernel.SOFT: 14,
    Kernel.IMPUTE: 8,
    Kernel.UNCERTAINTY: 12,
    Kernel.BOUNDED: 63,
}
VITERBI, FORWARD = 10, 62  # for one node at one frame, counted in forward.pxi


def _peak() -> float:
    native = "-march=native" if platform.machine() == "x86_64" else "-mcpu=native"
    headers = HERE.parent / "cepmd" / "kernels"
    subprocess.run(
        [os.environ.get("CC", "cc"), "-O3", native, "-I", headers, HERE / "peak.c", "-o", "peak"], check=True
    )
    return max(float(subprocess.check_output([Path("peak").absolute()])) for _ in range(5))


def _calls() -> Iterator[tuple[str, Callable[[], object], float]]:
    """Each kernel on ten seconds of the benchmark's speech, and the operations that this takes."""
    stored = ModelDirectory.read("m")
    utterance = Utterance.read(parse_entry(f"whole.wav[0,{SAMPLES - 1}]"), stored.config)
    features, mixtures = utterance.features().values, stored.models.mixtures
    (frames, dimensions), gaussians = features.shape, len(mixtures.means)

    front = analyser(stored.config, utterance.spectra.sample_period)
    size = 2 * len(front.bank.lower)
    operations = 5 * len(front.bank.window) + 2.5 * size * math.log2(size) + 4 * size
    samples = utterance.audio.samples
    yield "Window, FFT and filter bank", partial(front.bank.apply, samples, front.step), frames * operations

    mask = as_floats(np.random.default_rng(0).uniform(0.01, 0.99, features.shape))
    for kernel, count in RULE_OPERATIONS.items():
        own = np.ptp(features, axis=0)[None] if kernel == Kernel.SOFT else mixtures.variances
        raised = np.float32(LEVEL * (kernel == Kernel.BOUNDED))
        given = mixtures.moved(mixtures.means + raised, mixtures.variances), features + raised
        call = partial(score_states, *given, None, kernel, mask, 1 - mask, own, dimensions)
        yield f"`--rule {kernel.name.lower()}`", call, frames * gaussians * dimensions * count

    expansion = Expander(stored.models, Lexicon(stored.models, stored.dictionary)).expand(stored.network)
    graph, scores = expansion.graph, score_states(mixtures, features, expansion.states)
    yield "Viterbi", partial(graph.best_path, scores), frames * len(graph.rows) * VITERBI
    yield "Forward-backward", partial(graph.posteriors, scores), frames * len(graph.rows) * FORWARD

    found = graph.posteriors(scores)
    assert found  # The network takes any speech.
    likely = found.weights > 0.01
    occupancy = Occupancy(found.frames[likely], expansion.state_at[found.nodes[likely]], found.weights[likely])
    visited = int(np.diff(mixtures.offsets)[occupancy.states].sum())
    moments = Moments.about(mixtures.means)
    yield "Statistics", partial(moments.add, mixtures, features, occupancy), visited * dimensions * 9

    model = noise_model(stored.config, 1.0)
    statics, channels = model.dct.shape
    around = NoiseAndChannel(np.zeros(statics), features[0, :statics], features.var(0))
    operations = 8 * statics * channels + 2 * statics**2 + 5 * statics * dimensions + 40 * channels
    yield "Noise model", partial(model.corrupt, mixtures.means, mixtures.variances, around), gaussians * operations


def table() -> str:
    peak, rows = _peak(), []
    for name, call, operations in _calls():
        rate = operations / min(timeit.repeat(call, number=1, repeat=30))
        rows.append([name, f"{rate / 1e9:.1f}", f"{100 * rate / peak:.0f}"])
    return markdown_table(["Kernel", "10⁹ operations a second", f"% of the peak, {peak / 1e9:.0f}"], rows)

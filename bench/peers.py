"""The benchmark's jobs done with other libraries: python peers.py kaldi|hmmlearn LIST"""

from __future__ import annotations

import struct
import sys
import wave
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

MFCC_0_D_A = 0o21406


def _differences(values: NDArray[np.float32]) -> NDArray[np.float32]:
    padded = np.pad(values, ((2, 2), (0, 0)), mode="edge")
    return np.asarray((padded[3:-1] - padded[1:-3] + 2 * (padded[4:] - padded[:-4])) / 10)


def kaldi(paths: list[str]) -> None:
    """The default front end, from each WAV file to an HTK file in the folder `kaldi`."""
    import kaldi_native_fbank

    options = kaldi_native_fbank.MfccOptions()
    options.use_energy, options.htk_compat = False, True
    frames, bank = options.frame_opts, options.mel_opts
    frames.samp_freq, frames.dither, frames.remove_dc_offset, frames.window_type = 8000, 0, False, "hamming"
    bank.low_freq, bank.htk_mode = 0, True
    for path in paths:
        mfcc = kaldi_native_fbank.OnlineMfcc(options)
        with wave.open(path) as file:
            mfcc.accept_waveform(8000, np.frombuffer(file.readframes(-1), "<i2").astype(np.float32).tolist())
        mfcc.input_finished()
        statics = np.array([mfcc.get_frame(frame) for frame in range(mfcc.num_frames_ready)])
        deltas = _differences(statics)
        values = np.hstack([statics, deltas, _differences(deltas)]).astype(">f4")
        header = struct.pack(">iihH", len(values), 100000, values[0].nbytes, MFCC_0_D_A)
        Path("kaldi", f"{Path(path).stem}.htk").write_bytes(header + values.tobytes())


def hmmlearn(paths: list[str]) -> None:
    """Viterbi over the network of the model `m` as one HMM, from feature files to `hmmlearn.txt`.

    hmmlearn has no null states, no final state, no beam, and one size of mixture. So paths through null nodes become
    transitions, and smaller mixtures are filled up with Gaussians of weight 0.
    """
    from hmmlearn.hmm import GMMHMM

    from cepmd.hmm.graph import Expander
    from cepmd.io.htk.features import parse_features
    from cepmd.io.stored.directory import ModelDirectory
    from cepmd.lm.lexicon import Lexicon

    stored = ModelDirectory.read("m")
    expansion = Expander(stored.models, Lexicon(stored.models, stored.dictionary)).expand(stored.network)
    graph, mixtures = expansion.graph, stored.models.mixtures
    steps = np.zeros((len(graph.rows),) * 2)
    np.maximum.at(steps, (graph.sources, graph.targets), np.exp(graph.weights))
    for null in np.flatnonzero(graph.rows < 0):
        steps = np.maximum(steps, np.outer(steps[:, null], steps[null]))
    nodes = np.flatnonzero(graph.rows >= 0)
    first, stop = (mixtures.offsets[expansion.state_at[nodes] + shift, None] for shift in (0, 1))
    slots = first + np.arange((stop - first).max())
    members = np.minimum(slots, stop - 1)

    model = GMMHMM(len(nodes), slots.shape[1])
    model.startprob_, model.transmat_ = steps[0, nodes], steps[np.ix_(nodes, nodes)]
    model.means_, model.covars_ = mixtures.means[members], mixtures.variances[members]
    model.weights_ = mixtures.weights[members] * (slots < stop)
    model._check = lambda: None  # With the insertion penalty, the rows do not sum to 1.
    with open("hmmlearn.txt", "w") as out, np.errstate(divide="ignore"):
        for path in paths:
            visited = nodes[model.predict(parse_features(Path(path).read_bytes()).values)]
            entered = visited[(np.diff(visited, prepend=-1) != 0) & (expansion.place_at[visited] == 1)]
            words = (expansion.words[index] for index in expansion.word_at[entered])
            print(Path(path).stem, *(word.pronunciation.output for word in words if word), file=out)


if __name__ == "__main__":
    {"kaldi": kaldi, "hmmlearn": hmmlearn}[sys.argv[1]](Path(sys.argv[2]).read_text().split())

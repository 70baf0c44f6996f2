"""The benchmark's models, network and lists in Kaldi's formats, and Kaldi's results in ours."""

from __future__ import annotations

from pathlib import Path

from bench.timing import run
from cepmd.arrays import Array
from cepmd.hmm.graph import Expander, Expansion
from cepmd.io.stored.directory import ModelDirectory
from cepmd.kernels.emission import Mixtures
from cepmd.lm.lexicon import Lexicon

FEATURES = (
    "compute-mfcc-feats --sample-frequency=8000 --dither=0 --remove-dc-offset=false --window-type=hamming --low-freq=0"
    " --use-energy=false --htk-compat=true scp:kaldi_audio.scp ark:kaldi/statics.ark"
)
DECODE = "gmm-decode-faster --acoustic-scale=1 --beam=250 kaldi.mdl kaldi.fst ark:kaldi.ark ark,t:kaldi.numbers"


def _numbers(values: Array) -> str:
    return " ".join(map(str, values.tolist()))


def _models(mixtures: Mixtures) -> str:
    """Each state is a phone of one state, whose first transition stands for it. The graph has the probabilities."""
    count = mixtures.state_count
    phones = " ".join(map(str, range(1, count + 1)))
    lines = [
        f"<TransitionModel> <Topology> <TopologyEntry> <ForPhones> {phones} </ForPhones>",
        "<State> 0 <PdfClass> 0 <Transition> 0 0.5 <Transition> 1 0.5 </State> <State> 1 </State>",
        f"</TopologyEntry> </Topology> <Triples> {count}",
        *(f"{state + 1} 0 {state}" for state in range(count)),
        f"</Triples> <LogProbs> [ 0{' -0.693' * 2 * count} ] </LogProbs> </TransitionModel>",
        f"<DIMENSION> {mixtures.means.shape[1]} <NUMPDFS> {count}",
    ]
    for own in map(slice, mixtures.offsets[:-1], mixtures.offsets[1:]):
        precisions = 1 / mixtures.variances[own]
        lines += [f"<DiagGMM> <WEIGHTS> [ {_numbers(mixtures.weights[own])} ] <MEANS_INVVARS> ["]
        lines += [*map(_numbers, mixtures.means[own] * precisions), "] <INV_VARS> ["]
        lines += [*map(_numbers, precisions), "] </DiagGMM>"]
    return "\n".join(lines) + "\n"


def _graph(expansion: Expansion) -> str:
    graph, written = expansion.graph, expansion.outputs[1] * expansion.ends_word
    lines = [
        f"{source} {target} {max(2 * expansion.state_at[target] + 1, 0)} {written[target]} {-weight}"
        for source, target, weight in sorted(zip(graph.sources, graph.targets, graph.weights, strict=True))
    ]
    return "\n".join([*lines, str(len(graph.rows) - 1)]) + "\n"


def _expansion() -> tuple[Expansion, Mixtures]:
    stored = ModelDirectory.read("m")
    expander = Expander(stored.models, Lexicon(stored.models, stored.dictionary))
    return expander.expand(stored.network), stored.models.mixtures


def prepare() -> None:
    """In binary, which is what Kaldi reads fastest."""
    for name in ("audio", "features"):
        paths = Path(f"{name}.scp").read_text().split()
        Path(f"kaldi_{name}.scp").write_text("".join(f"{Path(path).stem} {path}\n" for path in paths))
    write_model_and_graph()
    run("copy-feats --htk-in scp:kaldi_features.scp ark:kaldi.ark")


def write_model_and_graph() -> None:
    """Of the model in the folder m."""
    expansion, mixtures = _expansion()
    Path("kaldi.mdl.txt").write_text(_models(mixtures))
    Path("kaldi.fst.txt").write_text(_graph(expansion))
    run("gmm-copy kaldi.mdl.txt kaldi.mdl")
    run("fstcompile kaldi.fst.txt with_nulls.fst")
    run("fstrmepsilon with_nulls.fst kaldi.fst")


def statics(archive: str) -> str:
    """Writes an archive's features as HTK files, and returns their folder."""
    folder = archive.removesuffix(".ark")
    Path(folder).mkdir(exist_ok=True)
    run(f"copy-feats-to-htk --output-dir={folder} --output-ext=htk ark:{archive}")
    return folder


def words(path: str) -> str:
    """Writes what DECODE found as lines of words, and returns their file."""
    names = list(_expansion()[0].outputs[0])
    rows = map(str.split, Path("kaldi.numbers").read_text().splitlines())
    Path(path).write_text("".join(" ".join([name, *(names[int(n)] for n in found)]) + "\n" for name, *found in rows))
    return path

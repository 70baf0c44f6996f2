"""What is timed, against which peers, and what the outputs must agree with."""

from __future__ import annotations

import shlex
import shutil
import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from bench import agreement, kaldi, vocabulary, workload
from bench.agreement import Check
from bench.timing import HERE, run
from bench.vocabulary import Talk

OUTPUT_FOLDERS = ("ours", "theirs", "kaldi")
PYTHON = shlex.quote(sys.executable)
_PEERS = f"{PYTHON} {shlex.quote(str(HERE / 'peers.py'))}"
_TRAIN = "-H m/hmms.mmf -S features.scp -I models.mlf m/hmmlist"
_BEAMS = "-t 250 150 1000"
_DECODE = "-H m/hmms.mmf -w m/wdnet -t 250 m/dict m/hmmlist"
_ALIGN = "-a -m -f -I words.mlf -H m/hmms.mmf -S features.scp forced.dict m/hmmlist"
_FIVE_BEST = "-n 5 5 -S features.scp"
_LARGE = "-H phones/hmms.mmf -w large.net -s 15 -t 200 -S quarter.scp large.dict phones/hmmlist"
_BOUNDED = "--model channels --rule bounded -S tenth_audio.scp"
_WRONG_WORDS = 15  # percent: past this, a decoder is broken and not merely in error


class Target(NamedTuple):
    """How many times the peer's speed a job is meant to have."""

    name: str
    required: float
    goal: float | None = None


class Peer(NamedTuple):
    """A slow one runs only in `every`th round."""

    name: str
    command: str
    needs: str  # a program, or a Python module
    check: Callable[[], Check]
    target: Target | None = None
    every: int = 1
    prepare: Callable[[], None] | None = None

    @property
    def installed(self) -> bool:
        return bool(shutil.which(self.needs) or (self.needs.isidentifier() and find_spec(self.needs)))


class Job(NamedTuple):
    """`command` takes -j. With `scales`, it is timed on two cores too, and `target` is for the gain from that."""

    section: str
    name: str
    command: str
    peers: tuple[Peer, ...] = ()
    check: Callable[[], Check] | None = None
    scales: bool = False
    target: Target | None = None
    every: int = 1
    prepare: Callable[[], None] | None = None


def _same_models() -> Check:
    """HERest's beam moves its rarer Gaussians by a few hundredths of a deviation, so this is against all its paths."""
    run(f"HERest -M theirs {_TRAIN}")
    return agreement.models("ours", "theirs")


def _same_features(ours: str, theirs: str) -> Check:
    run("mdfeat -C m/config --set TARGETKIND=FBANK -S audio.scp -o logs")
    return agreement.features(ours, theirs, "logs")


def _right(hypotheses: str, references: str = "words.txt") -> Callable[[], Check]:
    return partial(agreement.words, hypotheses, references, _WRONG_WORDS)


def _same(ours: str, theirs: str) -> Callable[[], Check]:
    return partial(agreement.words, ours, theirs, 0.1)


def _plain_hvite(target: Target) -> tuple[Peer]:
    command = f"HVite -C m/config -S audio.scp -i audio.mlf {_DECODE}"
    return (Peer("Plain HVite on audio", command, "HVite", _right("audio.mlf"), target),)


_FEATURE_PEERS = (
    Peer(
        "HCopy", "HCopy -C m/config -S theirs.scp", "HCopy", partial(agreement.features, "ours", "theirs"),
        Target("Features, against HCopy", 4, 8),
    ),
    Peer(
        "Kaldi, statics into one archive", kaldi.FEATURES, "compute-mfcc-feats",
        lambda: _same_features("ours", kaldi.statics("kaldi/statics.ark")), prepare=kaldi.prepare,
    ),
    Peer(
        "kaldi-native-fbank", f"{_PEERS} kaldi audio.scp", "kaldi_native_fbank",
        partial(agreement.features, "ours", "kaldi"), every=4,
    ),
)  # fmt: skip
_KALDI_ARCHIVE = Peer(
    "Kaldi's `compute-mfcc-feats`", kaldi.FEATURES, "compute-mfcc-feats",
    lambda: _same_features(kaldi.statics("ours/statics.ark"), kaldi.statics("kaldi/statics.ark")),
    Target("Features into an archive, against Kaldi", 2, 4), prepare=kaldi.prepare,
)  # fmt: skip
_HEREST = Peer(
    f"HERest `{_BEAMS}`", f"HERest -M theirs {_BEAMS} {_TRAIN}", "HERest", _same_models,
    Target("A training pass, against HERest", 6, 10),
)  # fmt: skip
_DECODERS = (
    Peer(
        "HVite `-t 250`", f"HVite -S features.scp -i theirs.mlf {_DECODE}", "HVite", _same("ours.mlf", "theirs.mlf"),
        Target("Decoding, against HVite", 7, 12),
    ),
    Peer(
        "Kaldi's `gmm-decode-faster`", kaldi.DECODE, "gmm-decode-faster",
        lambda: agreement.words("ours.mlf", kaldi.words("kaldi.txt"), 1), every=2, prepare=kaldi.prepare,
    ),
)  # fmt: skip
_HMMLEARN = Peer(
    "hmmlearn", f"{_PEERS} hmmlearn tenth.scp", "hmmlearn", partial(agreement.words, "hmmlearn.txt", "tenth.mlf", 1),
    every=5,
)  # fmt: skip
_FIVE_OF_HVITE = Peer(
    "HVite `-n 5 5`", f"HVite {_FIVE_BEST} -i five_theirs.mlf {_DECODE}", "HVite", _same("five.mlf", "five_theirs.mlf"),
    Target("The five best, against HVite", 6), every=2,
)  # fmt: skip
_ALIGNERS = (
    Peer(
        "HVite `-a -m -f`", f"HVite -i aligned_theirs.mlf {_ALIGN}", "HVite",
        partial(agreement.states, "aligned.mlf", "aligned_theirs.mlf", 0.1),
        Target("`mdrecog -a -m -f`, against HVite", 3, 6), every=2,
    ),
    Peer(
        "The same with `-t 250 150 1000`", f"HVite {_BEAMS} -i aligned_in_beam.mlf {_ALIGN}", "HVite",
        partial(agreement.states, "aligned.mlf", "aligned_in_beam.mlf", 1), every=2,
    ),
)  # fmt: skip
_LARGE_HVITE = Peer(
    "HVite `-t 200`", f"HVite -i large_theirs.mlf {_LARGE}", "HVite",
    partial(agreement.more_errors, "large.mlf", "large_theirs.mlf", "quarter.txt"),
    Target("1,000 words with a bigram, against HVite", 3), every=2,
)  # fmt: skip


ENHANCING = Job("enhance", "`cepmd enhance`", "cepmd enhance -S audio.scp -o enhanced", every=2)


def _english(orders: Path | None) -> tuple[Job, ...]:
    if orders is None:
        return ()
    grammar, sphinx = (
        shlex.quote(str(path)) for path in (HERE.parent / "recipes/coffee/coffee.gram", HERE / "sphinx.py")
    )
    peer = Peer(
        "PocketSphinx", f"{PYTHON} {sphinx} {grammar} orders/dev.scp sphinx.jsonl", "pocketsphinx",
        partial(agreement.orders, "sphinx.jsonl", 50), Target("`--model en`, against PocketSphinx", 8, 20), every=3,
    )  # fmt: skip
    command = f"mdrecog --model en --grammar {grammar} --format jsonl"
    return (
        Job("english", "`--model en` on one order", f"{command} -S order.scp -i order.jsonl"),
        Job(
            "english", "The same on the development orders", f"{command} -S orders/dev.scp -i en.jsonl", (peer,),
            partial(agreement.orders, "en.jsonl", 5), prepare=partial(workload.prepare_orders, orders),
        ),
    )  # fmt: skip


def _dictation(talk: Talk | None) -> Iterator[Job]:
    if talk is None:
        return
    sphinx = shlex.quote(str(HERE / "sphinx_words.py"))
    for size in vocabulary.NGRAM_WORDS:
        peer = Peer(
            "PocketSphinx", f"{PYTHON} {sphinx} {size}.arpa talk.scp sphinx{size}.txt", "pocketsphinx",
            partial(agreement.words, f"sphinx{size}.txt", "talk.txt", 80),
            Target(f"Trigrams of {size:,} words, against PocketSphinx", 3, 10), every=3,
        )  # fmt: skip
        yield Job(
            "dictation", f"`--model en` with trigrams of {size:,} words",
            f"mdrecog --model en --lm {size}.arpa -S talk.scp --format text -i talk{size}.txt", (peer,),
            partial(agreement.words, f"talk{size}.txt", "talk.txt", 60), every=3, prepare=talk.prepare,
        )  # fmt: skip


def jobs(orders: Path | None, talk: Talk | None) -> tuple[Job, ...]:
    """`orders` is the folder of the coffee benchmark."""
    return (
        Job("features", "`mdfeat`", "mdfeat -C m/config -S ours.scp", _FEATURE_PEERS),
        Job(
            "features", "Its statics, into an archive",
            "mdfeat -C m/config --set TARGETKIND=MFCC_0 -S audio.scp -o ours/statics.ark", (_KALDI_ARCHIVE,),
        ),
        Job("features", "`mdfeat` over old files", "mdfeat -C m/config -S audio.scp -o features"),
        Job("training", "One `mdtrain` pass", f"mdtrain -M ours {_BEAMS} {_TRAIN}", (_HEREST,), scales=True),
        Job(
            "training", "`mdtrain` from audio, 20 passes",
            "mdtrain -S audio.scp -I words.txt -M whole --states 16 --mixtures 3", scales=True,
            target=Target("Training from audio on two cores, against one", 1.8, 1.95), every=2,
        ),
        Job(
            "decoding", "`mdrecog` on features", f"mdrecog -S features.scp -i ours.mlf {_DECODE}", _DECODERS,
            _right("ours.mlf"),
        ),
        Job("decoding", "The same, on a tenth of them", f"mdrecog -S tenth.scp -i tenth.mlf {_DECODE}", (_HMMLEARN,)),
        Job("decoding", "The five best", f"mdrecog {_FIVE_BEST} -i five.mlf {_DECODE}", (_FIVE_OF_HVITE,)),
        Job("alignment", "`mdrecog -a -m -f`", f"mdrecog -i aligned.mlf {_ALIGN}", _ALIGNERS),
        Job(
            "vocabulary", "1,000 words with a bigram, on a quarter", f"mdrecog -i large.mlf {_LARGE}", (_LARGE_HVITE,),
            _right("large.mlf", "quarter.txt"), prepare=vocabulary.prepare,
        ),
        Job(
            "noise", "`--rule soft` on features and masks",
            f"mdrecog -S features.scp -i masked.mlf --rule soft --masks masks.h5 {_DECODE}",
            check=_right("masked.mlf"), every=2, prepare=workload.prepare_masks,
        ),
        Job(
            "noise", "`--rule soft` on audio, masks included", "mdrecog --model m -S audio.scp -i soft.mlf --rule soft",
            _plain_hvite(Target("`--rule soft` on audio, against plain HVite", 3, 5)), _right("soft.mlf"),
        ),
        Job(
            "noise", "`--adapt vts` on audio", "mdrecog --model m -S audio.scp -i vts.mlf --adapt vts",
            _plain_hvite(Target("`--adapt vts` on audio, against the same", 2, 4)), _right("vts.mlf"), scales=True,
        ),
        Job(
            "noise", "The default on audio, learned mask included", "mdrecog --model m -S audio.scp -i default.mlf",
            _plain_hvite(Target("The default, against the same", 1.5, 3)), _right("default.mlf"),
        ),
        Job(
            "bounded", "`--rule bounded` on a tenth of the audio", f"mdrecog -i bounded.mlf {_BOUNDED}",
            (), _right("bounded.mlf", "tenth.txt"), prepare=workload.prepare_channels,
        ),
        ENHANCING,
        *_english(orders),
        *_dictation(talk),
    )  # fmt: skip


START_UP = {
    "`mdrecog --help`": "mdrecog --help",
    "One short file, by the default decoder": "mdrecog --model m 0/u0.wav",
    "Python and NumPy alone": f"{PYTHON} -c 'import numpy'",
}
SIZES = {
    "Decoding the corpus, plain": "mdrecog -j 1 --model m --adapt none -i plain.mlf -S audio.scp",
    "Ten times the corpus": "mdrecog -j 1 --model m --adapt none -i plain.mlf -S tenfold.scp",
    "All of it as one file, by the default": "mdrecog -j 1 --model m -i long.mlf whole.wav",
    "Aligning half of it as one file": "mdrecog -j 1 --model m -a -I half.txt --format ctm -i half.ctm half.wav",
    "Training on that file, from nothing": "mdtrain -j 1 -S half.scp -I half.txt -M half --states 16 --mixtures 1",
    "One short file under 30,000 seven-digit phrases": "mdrecog -j 1 --model m --grammar phrases.gram -S seven.scp",
    "Scoring ten hours as one utterance": "mdscore -I said.txt heard.txt",
}

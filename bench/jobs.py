"""What is timed, against which peers, and what the outputs must agree with."""

from __future__ import annotations

import shlex
import shutil
import sys
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import NamedTuple

from bench import agreement
from bench.agreement import Check
from bench.timing import HERE, run

OUTPUT_FOLDERS = ("ours", "theirs", "kaldi")
PYTHON = shlex.quote(sys.executable)
_PEERS = f"{PYTHON} {shlex.quote(str(HERE / 'peers.py'))}"
_TRAIN = "-H m/hmms.mmf -S features.scp -I models.mlf m/hmmlist"
_BEAMS = "-t 250 150 1000"
_DECODE = "-H m/hmms.mmf -w m/wdnet -t 250 m/dict m/hmmlist"
_WRONG_WORDS = 15  # percent: past this, a decoder is broken and not merely in error


class Peer(NamedTuple):
    name: str
    command: str
    needs: str  # a program, or a Python module
    check: Callable[[], Check]

    @property
    def installed(self) -> bool:
        return bool(shutil.which(self.needs) or find_spec(self.needs))


class Job(NamedTuple):
    """`command` takes -j. With `scales`, it is timed on two cores too."""

    name: str
    command: str
    peers: tuple[Peer, ...] = ()
    check: Callable[[], Check] | None = None
    scales: bool = False


def _same_models() -> Check:
    """HERest's beam moves its rarer Gaussians by a few hundredths of a deviation, so this is against all its paths."""
    run(f"HERest -M theirs {_TRAIN}")
    return agreement.models("ours", "theirs")


def _right(hypotheses: str) -> Callable[[], Check]:
    return partial(agreement.words, hypotheses, "words.txt", _WRONG_WORDS)


_HCOPY = Peer("HCopy", "HCopy -C m/config -S theirs.scp", "HCopy", partial(agreement.features, "ours", "theirs"))
_KALDI = Peer(
    "kaldi-native-fbank",
    f"{_PEERS} kaldi audio.scp",
    "kaldi_native_fbank",
    partial(agreement.features, "ours", "kaldi"),
)
_HEREST = Peer(f"HERest `{_BEAMS}`", f"HERest -M theirs {_BEAMS} {_TRAIN}", "HERest", _same_models)
_HVITE = Peer(
    "HVite `-t 250`",
    f"HVite -S features.scp -i theirs.mlf {_DECODE}",
    "HVite",
    partial(agreement.words, "ours.mlf", "theirs.mlf", 0.1),
)
_HVITE_ON_AUDIO = Peer(
    "Plain HVite on audio", f"HVite -C m/config -S audio.scp -i audio.mlf {_DECODE}", "HVite", _right("audio.mlf")
)
_HMMLEARN = Peer(
    "hmmlearn", f"{_PEERS} hmmlearn tenth.scp", "hmmlearn", partial(agreement.words, "hmmlearn.txt", "tenth.mlf", 1)
)

JOBS = (
    Job("`mdfeat`", "mdfeat -C m/config -S ours.scp", (_HCOPY, _KALDI)),
    Job("One `mdtrain` pass", f"mdtrain -M ours {_BEAMS} {_TRAIN}", (_HEREST,), scales=True),
    Job(
        "`mdtrain` from audio, 20 passes",
        "mdtrain -S audio.scp -I words.txt -M whole --states 16 --mixtures 3",
        scales=True,
    ),
    Job("`mdrecog` on features", f"mdrecog -S features.scp -i ours.mlf {_DECODE}", (_HVITE,), _right("ours.mlf")),
    Job("The same, on a tenth of them", f"mdrecog -S tenth.scp -i tenth.mlf {_DECODE}", (_HMMLEARN,)),
    Job(
        "`--rule soft` on features and masks",
        f"mdrecog -S features.scp -i masked.mlf --rule soft --masks masks.h5 {_DECODE}",
        check=_right("masked.mlf"),
    ),
    Job(
        "`--rule soft` on audio, masks included",
        "mdrecog --model m -S audio.scp -i soft.mlf --rule soft",
        (_HVITE_ON_AUDIO,),
        _right("soft.mlf"),
    ),
    Job(
        "`--adapt vts` on audio",
        "mdrecog --model m -S audio.scp -i vts.mlf --adapt vts",
        (_HVITE_ON_AUDIO,),
        _right("vts.mlf"),
        scales=True,
    ),
)
START_UP = {
    "`mdrecog --help`": "mdrecog --help",
    "One short file, by the default decoder": "mdrecog --model m 0/u0.wav",
    "Python and NumPy alone": f"{PYTHON} -c 'import numpy'",
}
SIZES = {
    "The corpus, plain": "mdrecog --model m --adapt none -i plain.mlf -S audio.scp",
    "Ten times the corpus, plain": "mdrecog --model m --adapt none -i plain.mlf -S tenfold.scp",
    "A tenth of it as one file, default": "mdrecog --model m -i long.mlf tenth.wav",
    "All of it as one file, default": "mdrecog --model m -i long.mlf whole.wav",
}

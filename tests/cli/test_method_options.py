"""A method is one file and one table entry, and the commands gather its options."""

import compileall
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import WORDS, accuracy, features, lines, run

import cepmd
from cepmd.io.stored.directory import ModelDirectory

RULE = """
from cepmd.acoustic.gmm.rules import RULES, Rule
from cepmd.kernels.emission import score_states


class Generous:
    def __init__(self, models, choices):
        self.bonus = choices[RULES.options("generous")[0]]

    def __call__(self, mixtures, features, mask, states):
        return score_states(mixtures, features, states) + self.bonus


GENEROUS = Rule(Generous)
"""

STEP = """
from cepmd.frontend.steps import Step


class Halved(Step):
    def waveform(self, audio):
        return audio._replace(samples=audio.samples / 2)
"""

# A state's score is the correlation of a frame with its template.
TEMPLATES = """
from pathlib import Path

import numpy as np

from cepmd.frontend.front_end import FrontEnd
from cepmd.hmm.beams import Beam
from cepmd.io.dictionary import read_dictionary
from cepmd.io.htk.config import load_config
from cepmd.model import Model, Setup, Voice
from cepmd.values.models import Hmm, Topology


class Templates(Model):
    def __init__(self, folder, configure):
        stored = np.load(Path(folder, "templates.npz"))
        self.name, self.files, self.penalty = folder, [], -20.0
        self.config, self.dictionary = configure(load_config([f"{folder}/config"])), read_dictionary(f"{folder}/dict")
        self.weights, self.offsets, owners = stored["weights"], stored["offsets"], stored["owners"]
        names = dict(enumerate(dict.fromkeys(owners.tolist())))
        hmms = [Hmm(tuple(np.flatnonzero(owners == name).tolist()), number) for number, name in names.items()]
        chains = [(np.eye(len(hmm.states) + 2) + np.eye(len(hmm.states) + 2, k=1)) / 2 for hmm in hmms]
        for chain in chains:
            chain[0, :2] = 0, 1
        self.topology = Topology(chains, hmms, {name: n for n, name in names.items()}, names, len(owners), "templates")

    def set_up(self, choices, rejects):
        return Setup(self.config, self, self.weights.shape[1], Beam(500))

    def frames(self, utterance):
        return FrontEnd()(utterance)

    def scores(self, frames, states):
        return self.weights[states] @ frames.values.T + self.offsets[states, None]

    def adapted(self, search):
        return self

    def voice(self, frames):
        loudness = frames.utterance.loudness
        return Voice(loudness > loudness.max() - 7, 4.3 * loudness)

    def with_filler(self, frames, foreground, rejects):
        scores = self.scores(frames, np.arange(len(self.weights)))
        return scores, np.median(scores, 0)

    def log_odds(self, frames, path, words):
        return np.ones(len(words))
"""


def add_method(file, source, table, beside, entry):
    """To a copy of the package, in the current folder."""
    shutil.copytree(Path(cepmd.__file__).parent, "cepmd")
    Path("cepmd", file).write_text(source)
    table = Path("cepmd", table)
    table.write_text(table.read_text().replace(beside, f"{entry}, {beside}"))


def test_a_front_end_step_is_one_file_and_one_table_entry(here):
    add_method("frontend/halved.py", STEP, "frontend/__init__.py", '"learned":', '"halved": ("halved:Halved",)')
    path, copy = lines("test.scp")[0], {"PYTHONPATH": str(here)}
    run(f"mdfeat {path} a.htk --set TARGETKIND=FBANK --set ENHANCE=HALVED", env=copy)
    whole = cepmd.features(*soundfile.read(path), settings={"TARGETKIND": "FBANK"})
    np.testing.assert_allclose(features("a.htk"), np.maximum(whole - np.log(4), 0), atol=1e-4)
    plain, halved = (
        json.loads(run(f"mdrecog --model model {path} --format jsonl --enhance {name}", env=copy).out)
        for name in ("none", "halved")
    )
    assert plain["text"] == halved["text"] and plain["score"] != halved["score"]


def test_an_acoustic_model_with_no_gaussians_is_one_file_and_one_table_entry(here):
    entry = '"templates.npz": ("templates:Templates",)'
    add_method("acoustic/templates.py", TEMPLATES, "acoustic/__init__.py", '"hmms.mmf":', entry)
    models = ModelDirectory.read("model").models
    owners, states = zip(*[(name, s) for name, n in models.names.items() for s in models.hmms[n].states], strict=True)
    means = models.mixtures.means[models.mixtures.offsets[list(states)]]
    weights = means / models.mixtures.variances.mean(0)
    Path("own").mkdir()
    np.savez("own/templates.npz", weights=weights, offsets=-(weights * means).sum(1) / 2, owners=owners)
    shutil.copy("model/config", "own")
    Path("own/dict").write_text(re.sub(r" +sp$", "", Path("model/dict").read_text(), flags=re.MULTILINE))
    Path("words.gram").write_text(f"#JSGF V1.0 UTF-8; grammar g; public <w> = ({' | '.join(WORDS)})+;")
    decode = f"PYTHONPATH={here} mdrecog --model own -S test.scp"
    assert accuracy(f"{decode} --grammar words.gram -j 2 -n 1 2") > 90
    assert accuracy(f"{decode} --grammar words.gram --segment") > 90
    assert accuracy(f"{decode} -a -I test.txt") == 100
    assert "--rule has no use" in run(f"{decode} --grammar words.gram --rule soft", 2).err


def test_adaptations_follow_one_another(here):
    decode = f"mdrecog --model model {lines('noisy.scp')[0]} --format jsonl --outliers 0 --adapt"
    vts, both = (json.loads(run(f"{decode} {names}").out) for names in ("vts", "vts,norm"))
    assert both["text"] == vts["text"] and both["score"] > vts["score"]


def test_a_rule_with_an_option_is_one_file_and_one_table_entry(here):
    bonus = 'Option("frame_bonus", 0.0, "For generous: added to every score.", low=0)'
    entry = f'"generous": ("generous:GENEROUS", {bonus})'
    add_method("acoustic/gmm/rules/generous.py", RULE, "acoustic/gmm/rules/__init__.py", '"gauss":', entry)
    path = lines("test.scp")[0]

    def recog(options, status=0):
        command = f"mdrecog --model model {path} --format jsonl --adapt none {options}"
        return run(command, status, env={"PYTHONPATH": str(here)})

    frames = len(cepmd.features(*soundfile.read(path)))
    plain, generous = recog(""), recog("--rule generous --frame-bonus 2")
    assert json.loads(generous.out)["score"] - json.loads(plain.out)["score"] == pytest.approx(2 * frames, abs=0.1)
    assert "--frame-bonus has no use" in recog("--frame-bonus 2", 2).err
    assert "--frame-bonus" in recog("--rule generous --frame-bonus -1", 2).err
    assert re.search(r"Rules:\n(  .*\n)*  --frame-bonus NUMBER +For generous", recog("--help").out)


@pytest.mark.parametrize(
    ("command", "unused"),
    [
        ("mdrecog --model model --phase 1 --classes 2 --alpha 2", {"--classes", "--alpha"}),
        ("mdrecog --model model --adapt norm --passes 3 --widen 1", {"--widen"}),
        ("mdrecog --model model --rule soft --gamma 1 2 1 2 --beta 1 1 1 1 --snr-slope 2", {"--beta", "--snr-slope"}),
        ("mdmask -o m.h5 --method cepstral --alpha 2 --codebook absent.h5", {"--codebook"}),
    ],
)
def test_an_option_of_a_method_not_in_use_is_refused(here, command, unused):
    assert set(re.findall(r"(--[\w-]+)(?=.* has no use)", run(f"{command} {lines('test.scp')[0]}", 2).err)) == unused


def test_the_help_needs_no_numpy_and_no_source(tmp_path):
    shutil.copytree(Path(cepmd.__file__).parent, "cepmd", ignore=shutil.ignore_patterns("__pycache__", "*.so", "*.npz"))
    compileall.compile_dir("cepmd", quiet=1, legacy=True)
    for source in Path("cepmd").rglob("*.py"):
        source.unlink()
    Path("numpy.py").write_text("raise SystemExit(3)")
    assert "--snr-slope" in run("mdrecog --help", env={"PYTHONPATH": str(tmp_path)}).out


def test_the_everyday_options_come_first():
    everyday = run("mdrecog --help").out.split("Options:\n")[1].split("\n\n")[0]
    assert "--model" in everyday and "--list" in everyday and "--phase" not in everyday

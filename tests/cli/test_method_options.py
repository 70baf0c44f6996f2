"""Methods declare their options, and the commands gather them."""

import importlib
import json
import re
import shutil
from pathlib import Path

import pytest
import soundfile
from support import lines, run

import cepmd
from cepmd.decode import OPTION_SOURCES
from cepmd.masks import METHODS
from cepmd.options import Option, declared

RULE = """
from cepmd.acoustic.gmm.rules import Rule
from cepmd.kernels.emission import score_states
from cepmd.options import Option

BONUS = Option("frame_bonus", 0.0, "For generous: added to every score.", low=0)


class Generous:
    def __init__(self, models, options):
        self.bonus = options.choices[BONUS]

    def __call__(self, mixtures, features, mask, states):
        return score_states(mixtures, features, states) + self.bonus


GENEROUS = Rule(Generous, options=(BONUS,))
"""


def test_a_rule_with_an_option_is_one_file_and_one_table_entry(here):
    shutil.copytree(Path(cepmd.__file__).parent, "cepmd")
    Path("cepmd/acoustic/gmm/rules/generous.py").write_text(RULE)
    table, entry = Path("cepmd/acoustic/gmm/rules/__init__.py"), '"gauss": "gauss:GAUSS",'
    table.write_text(table.read_text().replace(entry, entry + '"generous": "generous:GENEROUS",'))
    path = lines("test.scp")[0]

    def recog(options, status=0):
        command = f"mdrecog --model model {path} --format jsonl --adapt none {options}"
        return run(command, status, env={"PYTHONPATH": str(here)})

    frames = len(cepmd.features(*soundfile.read(path)))
    ignored, generous = recog("--frame-bonus 2"), recog("--rule generous --frame-bonus 2")
    assert json.loads(generous.out)["score"] - json.loads(ignored.out)["score"] == pytest.approx(2 * frames, abs=0.1)
    assert "--frame-bonus is ignored" in ignored.err and "ignored" not in generous.err
    assert "--frame-bonus" in recog("--rule generous --frame-bonus -1", 2).err
    assert re.search(r"Rules:\n(  .*\n)*  --frame-bonus NUMBER +For generous", recog("--help").out)


@pytest.mark.parametrize(
    ("command", "ignored"),
    [
        ("mdrecog --model model --phase 1 --classes 2 --alpha 2", {"--classes", "--alpha"}),
        ("mdrecog --model model --adapt norm --passes 3 --widen 1", {"--widen"}),
        ("mdrecog --model model --rule soft --gamma 1 2 1 2 --beta 1 1 1 1 --snr-slope 2", {"--beta", "--snr-slope"}),
        ("mdmask -o m.h5 --method cepstral --alpha 2 --codebook absent.h5", {"--codebook"}),
    ],
)
def test_an_option_of_a_method_not_in_use_gets_a_warning(here, command, ignored):
    assert set(re.findall(r"(--\S+) is ignored", run(f"{command} {lines('test.scp')[0]}").err)) == ignored


def test_the_help_finds_the_options_that_importing_does():
    for source in (*OPTION_SOURCES.values(), METHODS):
        for module in [source] if isinstance(source, str) else source.modules:
            imported = [item for item in vars(importlib.import_module(module)).values() if isinstance(item, Option)]
            assert list(map(vars, declared(module))) == list(map(vars, imported))


def test_the_everyday_options_come_first():
    everyday = run("mdrecog --help").out.split("Options:\n")[1].split("\n\n")[0]
    assert "--model" in everyday and "--list" in everyday and "--phase" not in everyday

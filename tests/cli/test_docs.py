"""The README, the tutorial and every command's help: their examples run, and the reference misses nothing."""

import dataclasses
import re
import textwrap
from pathlib import Path

import click
import numpy as np
import pytest
from cepmd_cli.main import main
from support import ROOT, run, speak, write_wav

from cepmd.io.htk import keys as htk_keys
from cepmd.values.config import Config

LICENSED_OR_FETCHED = ("fsdd", "ti46", "aurora2", "sphinx", "commands", "orders")


@pytest.fixture
def recordings():
    random = np.random.default_rng(0)
    for word in ("yes", "no"):
        Path("recordings", word).mkdir(parents=True)
        for take in range(1, 11):
            write_wav(f"recordings/{word}/{take}.wav", speak([word], random, 16000), 16000)


def commands(group=main):
    for command in group.commands.values():
        yield from commands(command) if isinstance(command, click.Group) else [command]


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_commands_of_a_page_run(recordings, page):
    """Blocks marked sh or python are run; those marked console install things, which CI does itself."""
    blocks, printed = re.findall(r"```(sh|python)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL), ""
    for language, code in blocks:
        printed += run("python -" if language == "python" else "bash -eo pipefail", stdin=code.encode()).out
    assert "Acc=100.00" in printed
    assert page == "README.md" or "accuracy with the edited mask: 100.0" in printed


def test_every_example_in_the_help_runs(recordings):
    examples = {
        command.name: textwrap.dedent(re.search(r"Examples?\b[^\n]*:\n(.*)", command.help, re.DOTALL)[1])
        for command in commands()
    }
    order = ["folders", "train", "feat", "recog", "score", "mix", "join", "distortion", "report"]
    order += ["enhance", "codebook", "synth", "lm"]
    assert {*order, "mask", "show", "learn", "hybrid", *LICENSED_OR_FETCHED} == examples.keys()
    Path("coffee.gram").write_text("#JSGF V1.0; grammar coffee; public <order> = (small | large) {size} latte;")
    Path("order.wav").symlink_to("recordings/yes/1.wav")
    Path("talk.wav").symlink_to("order.wav")
    Path("sentences.txt").write_text("yes please\nno thank you\n")
    Path("talk").symlink_to("recordings/no")
    for delay, place in enumerate(("near.wav", "far.wav"), 1):
        write_wav(place, np.r_[20000, np.zeros(100 * delay), 5000], 16000)
    for name in order:
        run("bash -eo pipefail", stdin=examples[name].encode())
    run("bash -eo pipefail", stdin=(examples["mask"] + examples["show"]).replace("test.scp", "train.scp").encode())


def test_help_and_completion_need_no_numpy():
    Path("numpy.py").write_text("raise SystemExit('NumPy was imported')")
    assert "[default: gauss]" in run("mdrecog --help", env={"PYTHONPATH": "."}).out
    asking = {"_MDRECOG_COMPLETE": "bash_complete", "COMP_WORDS": "mdrecog --rule so", "COMP_CWORD": "2"}
    assert run("mdrecog", env=asking | {"PYTHONPATH": "."}).out == "plain,soft\n"


def test_the_instruction_set_can_be_forced():
    assert "baseline" in run("mdfeat -V", env={"CEPMD_SIMD": "baseline"}).out
    assert "cannot run 'mmx'" in run("mdfeat a b", 2, env={"CEPMD_SIMD": "mmx"}).err


def test_every_option_and_key_is_documented():
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    words = set(re.findall(r"[\w-]+", manual))
    options = [p.opts for c in commands() for p in c.params if isinstance(p, click.Option) and not p.hidden]
    assert {flags[-1] for flags in options if not words & {flags[-1], f"--no-{flags[-1][2:]}"}} == set()
    # A short flag means something else in each command, so it counts only beside its long name.
    assert {" ".join(flags) for flags in options if len(flags) > 1} == set(re.findall(r"`(-\w --[\w-]+)`", manual))
    keys = {item.name.upper() for item in dataclasses.fields(Config) if item.compare}
    assert (keys | htk_keys.REFUSALS.keys() | htk_keys.IGNORED) - words == set()

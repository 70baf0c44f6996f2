"""The manual and every command's help: their examples run, their links lead somewhere, and they miss nothing."""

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
MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LONG_OPTION = r"(?<![\w-])--[a-z][a-z-]*"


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


def options():
    return [option for command in commands() for option in command.params if isinstance(option, click.Option)]


def test_the_help_explains_every_option():
    assert [option.opts for option in options() if not option.hidden and not option.help] == []


def test_the_manual_has_every_key():
    words = set(re.findall(r"\w+", "".join(page.read_text() for page in MANUAL)))
    keys = {item.name.upper() for item in dataclasses.fields(Config) if item.compare}
    assert (keys | htk_keys.REFUSALS.keys() | htk_keys.IGNORED) - words == set()


def test_the_manual_names_only_options_that_exist():
    known = {flag for option in options() for flag in option.opts + option.secondary_opts} | {"--help"}
    scripts = [*ROOT.glob("recipes/**/*.sh"), *ROOT.glob("bench/*.py")]
    known |= set(re.findall(LONG_OPTION, "".join(script.read_text() for script in scripts)))
    named = {flag for page in MANUAL for flag in re.findall(LONG_OPTION, page.read_text())}
    assert named - known == {"--acoustic-weight"}  # which the architecture page adds, as its example


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in [*MANUAL, ROOT / "CHANGELOG.md"]:
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []

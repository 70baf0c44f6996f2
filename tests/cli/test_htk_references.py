"""Replays the commands that made HTK's reference outputs, with cepmd's commands in their place."""

import re
import shutil
from pathlib import Path

import pytest
from comparing import alternatives, average, same_features, same_labels, same_models, same_report
from support import lines, run

from cepmd.io.htk.mmf import read_models
from cepmd.io.htk.mmf_writer import format_models
from cepmd.training.growth import split_mixtures

OURS = {"HCopy": "mdfeat", "HERest": "mdtrain", "HVite": "mdrecog", "HResults": "mdscore --missing skip"}


def replay(shared, folder, tool):
    """Runs each line for `tool` in a copy of the folder that lacks that line's output. Yields both outputs."""
    source, copy = shared / "htk" / folder, Path("htk", folder)
    Path("data").symlink_to(shared / "data")
    chosen = [line for line in lines(source / "commands.txt") if tool in line]
    assert chosen
    for line in chosen:
        shutil.rmtree(copy, ignore_errors=True)
        shutil.copytree(source, copy, copy_function=shutil.copyfile)
        for path in (copy, *copy.iterdir()):
            path.chmod(0o755)
        output = re.search(r"^mkdir (\S+)|^cp \S+ (\S+)|-i (\S+)|(\S+)$", line)
        name = next(filter(None, output.groups()))
        run(f"rm -r {name}; {line.replace(tool, OURS[tool])}", cwd=copy)
        yield copy / name, source / name


def test_features(shared):
    for ours, theirs in replay(shared, "features", "HCopy"):
        same_features(ours, theirs, "<" if "little_endian" in ours.name else ">")


@pytest.mark.parametrize("folder", ["isolated", "connected"])
def test_training(shared, folder):
    for ours, theirs in replay(shared, folder, "HERest"):
        if theirs.is_dir():
            assert average((ours / "log.txt").read_text()) == pytest.approx(
                average((theirs / "log.txt").read_text()), rel=1e-4
            )
            ours, theirs = next(ours.glob("*.mmf")), next(theirs.glob("*.mmf"))
        if folder == "isolated":  # The other pass has 7 frames a Gaussian, and its reference is its likelihood.
            same_models([ours], [theirs])


@pytest.mark.parametrize("folder", ["isolated", "connected"])
def test_decoding(shared, folder):
    for ours, theirs in replay(shared, folder, "HVite"):
        if ours.name != "nbest.mlf":
            same_labels(ours, theirs)
            continue
        # The lists leave out the silences' scores, so each pair is compared by its words' share of the total alone.
        for found, wanted in zip(alternatives(ours), alternatives(theirs), strict=True):
            assert [row[:3] for row in found[0]] == [row[:3] for row in wanted[0]]
            assert {tuple(row[2] for row in rows) for rows in found} == {
                tuple(row[2] for row in rows) for rows in wanted
            }


@pytest.mark.parametrize("folder", ["isolated", "connected", "scoring"])
def test_scoring(shared, folder):
    for ours, theirs in replay(shared, folder, "HResults"):
        same_report(ours.read_text(), theirs.read_text())


def test_splitting_is_hheds(shared):
    models = read_models([shared / "htk/isolated/single.mmf"])
    Path("split.mmf").write_bytes(format_models(split_mixtures(models, dict.fromkeys(range(50), 3))))
    same_models(["split.mmf"], [shared / "htk/isolated/split.mmf"])


def test_binary_models_and_grammar(shared):
    folder = shared / "htk/connected"
    same_models([folder / "binary.mmf"], [folder / "hmms.mmf"])
    out = Path("out.mlf").absolute()
    run(f"mdrecog -C config -H binary.mmf -l '*' -S noisy.scp -i {out} --grammar grammar dict hmmlist", cwd=folder)
    same_labels(out, folder / "noisy.mlf")

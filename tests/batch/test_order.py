"""A batch works through its list in order."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import lines, run, write_wav


@pytest.mark.parametrize("command", ["mdrecog --model model", "mdfeat -o out"])
def test_faults_are_told_in_list_order_whatever_step_finds_them(here, command):
    write_wav("short.wav", np.full(50, 100))  # It is read, and fails in the front end.
    good = lines("train.scp")[:10]
    Path("list").write_text("\n".join(["short.wav", "missing.wav", *good]))
    done = run(f"{command} -S list -j 1", 1)
    assert "short.wav" in done.errors[0] and "missing.wav" in done.errors[1]
    assert "done 10 of 12" in done.err


def test_a_target_may_be_the_source_of_the_next_line(here):
    paths = lines("train.scp")[:6]
    run(f"mdfeat {paths[5]} stale.htk")
    for number in range(5):
        shutil.copy("stale.htk", f"a{number}.htk")
    Path("pairs").write_text("".join(f"{path} a{n}.htk\n./a{n}.htk b{n}.htk\n" for n, path in enumerate(paths[:5])))
    run("mdfeat -S pairs -j 1")
    assert all(Path(f"a{n}.htk").read_bytes() == Path(f"b{n}.htk").read_bytes() for n in range(5))
    assert Path("b0.htk").read_bytes() != Path("stale.htk").read_bytes()

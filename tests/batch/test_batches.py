"""Workers, clusters, interruptions and resuming."""

import fcntl
import json
import os
import pty
import signal
import struct
import subprocess
import sys
import tempfile
import termios
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from support import ENVIRONMENT, lines, run

JOBS = {
    "f": "mdfeat -S many.scp -o {}/f",
    "m.h5": "mdmask -S many.scp -o {}/m.h5",
    "out.mlf": "mdrecog --model model -S many.scp -l '*' -i {}/out.mlf",
    "m": "mdtrain -S many.scp -I many.txt -M {}/m --mixtures 2 --iterations 1",
}


def many(copies):
    pairs = [
        (f"c{copy}{row}", path)
        for copy in range(copies)
        for row, path in zip(lines("train.txt"), lines("train.scp"), strict=True)
    ]
    Path("many.scp").write_text("".join(f"{row.split()[0]}={os.path.relpath(path)}\n" for row, path in pairs))
    Path("many.txt").write_text("".join(f"{row}\n" for row, _ in pairs))


@contextmanager
def started(command, **options):
    process = subprocess.Popen(["bash", "-c", f"exec {command}"], env=ENVIRONMENT, start_new_session=True, **options)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def heed_ctrl_c():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # A suite started in the background would hand down SIG_IGN.


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def journal_has(folder, size):
    with suppress(FileNotFoundError):
        return any(path.stat().st_size > size for path in Path(folder).rglob(".*journal"))


LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file ../s.json"
SCHEDULER, WORKER = f"dask scheduler --port 0 {LOOPBACK}", f"dask worker --nthreads 1 --no-nanny {LOOPBACK}"


def on_the_cluster():
    wait_for(lambda: Path("s.json").exists() and Path("s.json").read_text().endswith("}"))
    return f"--scheduler {json.loads(Path('s.json').read_text())['address']}"


def test_a_cluster_with_no_cepmd_or_another_version_is_refused_in_one_line(here):
    def elsewhere(command, cepmd_says):
        """With a sitecustomize that spoils cepmd, for this process alone."""
        folder = Path(tempfile.mkdtemp(dir=here))
        (folder / "sitecustomize.py").write_text(f"import sys, cepmd\n{cepmd_says}")
        return started(f"env PYTHONPATH={folder} {command}", stderr=subprocess.DEVNULL, cwd=folder)

    missing, older = "sys.modules['cepmd'] = None", "cepmd.__version__ = '0.0.1'"
    with elsewhere(SCHEDULER, missing):
        (line,) = run(f"mdfeat -S test.scp -o f {on_the_cluster()}", 1).err.splitlines()
        assert "the scheduler cannot import cepmd; install cepmd" in line
    Path("s.json").unlink()
    for state, words in ((missing, "cannot import cepmd"), (older, "has cepmd 0.0.1")):
        with elsewhere(SCHEDULER, ""):
            command = f"mdfeat -S test.scp -o f {on_the_cluster()}"
            with started(command, stderr=subprocess.PIPE, text=True) as waiting:
                assert "no workers yet" in waiting.stderr.readline()
                with elsewhere(WORKER, state):
                    assert waiting.wait(60) == 1
                    (line,) = waiting.stderr.readlines()
                    assert words in line and "the worker" in line
        Path("s.json").unlink()
    assert not Path("f").exists()


def test_any_number_of_workers_and_a_cluster_give_the_same_bytes(here):
    many(3)
    quiet = {"stderr": subprocess.DEVNULL, "cwd": here / "model"}
    with started(SCHEDULER, **quiet), started(WORKER, **quiet) as doomed, started(WORKER, **quiet):
        for job in JOBS.values():
            run(f"{job.format('one')} -j 1 && {job.format('two')} -j 2")
        run("diff -r one two")
        cluster = on_the_cluster()
        for job in JOBS.values():
            run(f"{job.format('cluster')} {cluster}")
        run("diff -r one cluster")
        Path("utt2spk").write_text("".join(f"{row.split()[0]} {n % 3}\n" for n, row in enumerate(lines("test.txt"))))
        adapting = "mdrecog --model model -S noisy.scp --speakers utt2spk --format jsonl"
        assert run(f"{adapting} {cluster}").out == run(f"{adapting} -j 1").out
        with started(f"{JOBS['m'].format('killed')} {cluster}") as training:
            wait_for(lambda: journal_has("killed", 0))
            doomed.kill()
            assert training.wait(200) == 0
        run("diff -r one/m killed/m")


@pytest.mark.parametrize("name", JOBS)
def test_resuming_after_a_kill_gives_the_unbroken_result(here, name):
    many(40 if name == "f" else 12)  # enough to be still at work when the kill comes
    run(JOBS[name].format("whole"))
    old = Path("cut", name, {"m": "hmms.mmf", "f": "c39train59.htk"}.get(name, ""))
    old.parent.mkdir(parents=True)
    if name == "m":  # Only a model gives way to another.
        run("cp -r model/. cut/m")
    else:
        old.write_text("earlier work")
    earlier = old.read_bytes()
    with started(JOBS[name].format("cut")) as process:
        wait_for(lambda: journal_has("cut", 500))
        process.kill()
        assert process.wait() == -signal.SIGKILL
    assert old.read_bytes() == earlier
    assert "other settings" in run(f"{JOBS[name].format('cut')} --resume --set PREEMCOEF=0.9", 1).errors[0]
    assert "resuming from" in run(f"{JOBS[name].format('cut')} --resume -T 1").err
    run("diff -r whole cut")


def test_a_codebook_resumes_its_training(here):
    many(4)
    job = "cepmd codebook -S many.scp -I many.txt --states 8 -o"
    run(f"ulimit -f 100; {job} cut", 1)
    assert "resuming from" in run(f"{job} cut --resume -T 1").err
    run(f"{job} whole && cmp whole cut")


@pytest.mark.parametrize("name", ["m.h5", "out.mlf", "m"])
def test_resuming_after_a_full_disk(here, name):
    many(4)
    run(f"{JOBS[name].format('whole')} && cp -r whole cut")
    done = run(f"ulimit -f {8 if name == 'out.mlf' else 100}; {JOBS[name].format('cut')} -j 1", 1)
    assert len(done.errors) == 1 and "--resume" in done.errors[0]
    run("diff -r -x '.*journal' whole cut")
    run(f"{JOBS[name].format('cut')} --resume && diff -r whole cut")


def test_resuming_redoes_an_input_that_changed(here):
    many(4)
    Path("first.wav").write_bytes(Path(lines("test.scp")[0]).read_bytes())
    decode = "mdrecog --model model first.wav -S many.scp --format text -i out"
    run(f"ulimit -f 4; {decode}", 1)
    Path("first.wav").write_bytes(Path(lines("test.scp")[1]).read_bytes())
    run(f"{decode} --resume")
    assert lines("out")[0].split()[1:] == lines("test.txt")[1].split()[1:]


def test_ctrl_c_stops_the_workers_and_progress_is_for_terminals(here):
    many(300)
    terminal, side = pty.openpty()
    fcntl.ioctl(side, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    with started(f"{JOBS['out.mlf'].format('cut')} -j 2", stderr=side, preexec_fn=heed_ctrl_c) as process:
        shown = b""
        while b"files/s" not in shown:
            shown += os.read(terminal, 999)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(30) == 130
        with pytest.raises(ProcessLookupError):
            os.killpg(process.pid, 0)
    assert b"/18000 [" in shown and b"Traceback" not in os.read(terminal, 9999)
    assert not Path("cut/out.mlf").exists()
    assert run("mdrecog --model model -S test.scp").err == "done 16 of 16\n"


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the workers through /proc")
def test_workers_killed_as_they_answer_end_in_an_error_and_not_a_hang(here):
    many(300)
    with started("mdmask -j 2 -S many.scp -o cut/m.h5", stderr=subprocess.PIPE) as process:
        wait_for(lambda: journal_has("cut", 500))
        process.send_signal(signal.SIGSTOP)  # so that their answers pile up
        time.sleep(0.5)
        for status in Path("/proc").glob("[0-9]*/status"):
            with suppress(FileNotFoundError, ProcessLookupError):
                if f"\nPPid:\t{process.pid}\n" in status.read_text():
                    os.kill(int(status.parent.name), signal.SIGKILL)
        process.send_signal(signal.SIGCONT)
        assert process.wait(30) == 1
        assert b"a worker was killed" in process.stderr.read()


def test_a_closed_pipe_ends_quietly_and_a_stream_is_answered_as_it_comes(here):
    many(3)
    for _ in range(10):  # The workers may be stopped at any point of sending a result.
        assert run("timeout 60 mdfeat -j 2 -S many.scp -o - | head -c 1", 141).err == ""
    record = run(f"mdfeat {lines('test.scp')[0]} -o -").stdout
    with started("mdrecog --model model -", stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(record)
        process.stdin.flush()
        assert process.stdout.readline().decode().strip() == lines("test.txt")[0]

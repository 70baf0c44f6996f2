"""python -m bench"""

from __future__ import annotations

import os
import platform
import re
import shutil
import statistics
import tempfile
from contextlib import suppress
from pathlib import Path

import click

from bench import kernels, workload
from bench.jobs import JOBS, OUTPUT_FOLDERS, SIZES, START_UP, Job
from bench.timing import Timing, ratios, run, spread
from cepmd.kernels import INSTRUCTION_SET
from cepmd.scoring.report import markdown_table

Timings = dict[str, Timing]


def _processor() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.machine()


def _time(repeats: int) -> Timings:
    """Every command once in each round, with each peer right after its job."""
    commands = []
    for job in JOBS:
        commands += [f"{job.command} -j 2"] * job.scales + [f"{job.command} -j 1"]
        commands += [peer.command for peer in job.peers if peer.installed]
    timings = {command: Timing(command) for command in (*commands, *START_UP.values())}
    for number in range(repeats):
        click.echo(f"Round {number + 1} of {repeats}", err=True)
        for folder in map(Path, OUTPUT_FOLDERS):  # Set aside, since a disk that is freeing files is slow to make more.
            if folder.exists():
                shutil.move(folder, f"{folder}.{number}")
            folder.mkdir()
        os.sync()
        for timing in timings.values():
            workload.warm()
            timing.repeat()
    return timings


def _rows(job: Job, timings: Timings) -> tuple[list[list[str]], bool]:
    """The job's rows of the table, and whether its checks passed. Without that, it gets no time."""
    peers = [peer for peer in job.peers if peer.installed]
    checks = [check() for check in (job.check, *(peer.check for peer in peers)) if check]
    for check in checks:
        print(f"- {check}")
    if not all(check.passed for check in checks):
        return [[job.name, "the outputs disagree", *[""] * 5]], False
    ours = timings[f"{job.command} -j 1"]
    two = timings[f"{job.command} -j 2"] if job.scales else ours
    own = [job.name, spread(ours.seconds, 2), spread(ratios(ours, two), 2) * job.scales]
    own.append(f"{max(ours.memory, two.memory):.0f}")
    against = [
        [peer.name, f"{statistics.median(theirs.seconds):.1f}", spread(ratios(theirs, ours))]
        for peer in peers
        for theirs in [timings[peer.command]]
    ]
    return [([""] * 4 if place else own) + row for place, row in enumerate(against or [[""] * 3])], True


def _report(timings: Timings) -> bool:
    """Returns whether every check passed."""
    results = [_rows(job, timings) for job in JOBS]
    heads = ["Job", "seconds", "gain from 2 cores", "peak MB", "Peer", "its seconds", "times faster"]
    print("\n" + markdown_table(heads, [row for rows, _ in results for row in rows]))
    rows = [[name, spread(timings[command].seconds, 2)] for name, command in START_UP.items()]
    print(markdown_table(["Start-up", "seconds"], rows))
    rows = [[name, *"{:.1f} {:.0f}".format(*run(f"{command} -j 1")).split()] for name, command in SIZES.items()]
    print(markdown_table(["Decoding from audio, once", "seconds", "peak MB"], rows))
    print(kernels.table())
    return all(passed for _, passed in results)


@click.command()
@click.option(
    "--corpus", type=click.Path(exists=True, resolve_path=True, path_type=Path), help="FSDD; else synthetic speech."
)
@click.option("--minutes", type=click.FloatRange(5), default=60, show_default=True, help="How much speech.")
@click.option("--repeats", type=click.IntRange(1), default=5, show_default=True, help="Rounds of every job.")
def main(corpus: Path | None, minutes: float, repeats: int) -> None:
    """Time whole commands, side by side with those of HTK, kaldi-native-fbank and hmmlearn that are installed."""
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        hours = workload.build(corpus, minutes)
        timings = _time(repeats)
        print(f"{60 * hours:.0f} minutes of speech on {_processor()} ({INSTRUCTION_SET}).")
        print(f"The median and the range of {repeats} rounds.\n")
        agreed = _report(timings)
    raise SystemExit(not agreed)


main()

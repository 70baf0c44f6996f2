"""python -m bench"""

from __future__ import annotations

import os
import platform
import re
import shutil
import statistics
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import click

from bench import encoder, kernels, microphones, scoring, workload
from bench.jobs import ENHANCING, OUTPUT_FOLDERS, SIZES, START_UP, Job, Target, jobs
from bench.timing import Timing, ratios, run, spread
from bench.vocabulary import Talk
from cepmd.kernels import INSTRUCTION_SET
from cepmd.scoring.report import markdown_table

Timings = dict[str, Timing]
_IN_PROCESS = ("encoder", "microphones", "scoring")  # These have no use for the workload.
SECTIONS = (
    *dict.fromkeys(job.section for job in jobs(Path(), Talk(Path(), Path()))),
    "start-up",
    "memory",
    "kernels",
    *_IN_PROCESS,
)
_ENCODER = Target("The encoder's layers, against ONNX Runtime in int8", 1, 1.5)
_ENHANCE = Target("`cepmd enhance`, against real time", 500)


def _processor() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.machine()


def _commands(job: Job) -> Iterator[tuple[str, int]]:
    """With how often each runs. The peers come right after their job."""
    yield from [(f"{job.command} -j 2", job.every)] * job.scales + [(f"{job.command} -j 1", job.every)]
    yield from ((peer.command, peer.every) for peer in job.peers)


def _time(commands: dict[str, int], repeats: int) -> Timings:
    """A command runs in every nth round, counted from the last, whose outputs are checked."""
    timings = {command: Timing(command) for command in commands}
    for number in range(repeats):
        click.echo(f"Round {number + 1} of {repeats}", err=True)
        for folder in map(Path, OUTPUT_FOLDERS):  # Set aside, since a disk that is freeing files is slow to make more.
            if folder.exists():
                shutil.move(folder, f"{folder}.{number}")
            folder.mkdir()
        os.sync()
        for command, every in commands.items():
            if (repeats - 1 - number) % every == 0:
                workload.warm()
                timings[command].repeat(number)
    return timings


def _passes(job: Job) -> bool:
    """Without this, a job gets no time."""
    checks = [check() for check in (job.check, *(peer.check for peer in job.peers)) if check]
    for check in checks:
        print(f"- {check}")
    return all(check.passed for check in checks)


def _rows(job: Job, timings: Timings) -> list[list[str]]:
    ours = timings[f"{job.command} -j 1"]
    two = timings[f"{job.command} -j 2"] if job.scales else ours
    own = [job.name, spread(ours.times, 2), spread(ratios(ours, two), 2) * job.scales]
    own.append(f"{max(ours.memory, two.memory):.0f}")
    against = [
        [peer.name, f"{statistics.median(theirs.times):.1f}", spread(ratios(theirs, ours))]
        for peer in job.peers
        for theirs in [timings[peer.command]]
    ]
    return [([""] * 4 if place else own) + row for place, row in enumerate(against or [[""] * 3])]


def _target_row(target: Target, found: list[float]) -> list[str]:
    met = "yes" if statistics.median(found) >= target.required else "no"
    return [target.name, spread(found, 2), f"{target.required:g}", f"{target.goal or ''}", met]


def _target_rows(job: Job, timings: Timings) -> Iterator[list[str]]:
    one = timings[f"{job.command} -j 1"]
    yield from (_target_row(peer.target, ratios(timings[peer.command], one)) for peer in job.peers if peer.target)
    if job.target:
        yield _target_row(job.target, ratios(one, timings[f"{job.command} -j 2"]))


def _report(chosen: list[Job], timings: Timings, in_process: dict[Target, list[float]]) -> bool:
    """Returns whether every check passed. `in_process` has the ratios that are not between two commands."""
    passed = list(filter(_passes, chosen))
    rows = [row for job in passed for row in _target_rows(job, timings)]
    rows += [_target_row(target, found) for target, found in in_process.items()]
    if rows:
        print("\n" + markdown_table(["Target", "times as fast", "required", "goal", "met"], rows))
    rows = [row for job in passed for row in _rows(job, timings)]
    rows += [[job.name, "the outputs disagree", *[""] * 5] for job in chosen if job not in passed]
    if rows:
        heads = ["Job", "seconds", "gain from 2 cores", "peak MB", "Peer", "its seconds", "times faster"]
        print("\n" + markdown_table(heads, rows))
    return len(passed) == len(chosen)


def _installed(job: Job) -> Job:
    for peer in job.peers:
        if not peer.installed:
            click.echo(f"{job.name}: {peer.needs} is not installed, so it is left out", err=True)
    return job._replace(peers=tuple(peer for peer in job.peers if peer.installed))


_FOLDER = click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path)
_FILE = click.Path(exists=True, dir_okay=False, resolve_path=True, path_type=Path)


@click.command()
@click.option("--corpus", type=_FOLDER, help="FSDD; else synthetic speech.")
@click.option("--minutes", type=click.FloatRange(5), default=60, show_default=True, help="How much speech.")
@click.option("--repeats", type=click.IntRange(1), default=5, show_default=True, help="Rounds; slow jobs skip some.")
@click.option("--orders", type=_FOLDER, help="The speech-to-intent benchmark, to time --model en.")
@click.option("--talk", type=(_FOLDER, _FILE), metavar="DIR TEXT", help="Read speech and novels, to time trigrams.")
@click.option("--only", type=click.Choice(SECTIONS), multiple=True, help="Run this section; it may be repeated.")
def main(
    corpus: Path | None,
    minutes: float,
    repeats: int,
    orders: Path | None,
    talk: tuple[Path, Path] | None,
    only: tuple[str, ...],
) -> None:
    """Time whole commands, beside those of HTK, Kaldi, kaldi-native-fbank and hmmlearn that are installed."""
    sections = only or SECTIONS
    encoder_tables, encoder_ratios = encoder.tables(repeats) if "encoder" in sections else ("", [])
    in_process = {_ENCODER: encoder_ratios} if encoder_ratios else {}
    if "microphones" in sections:
        in_process |= microphones.ratios(repeats)
    if "scoring" in sections:
        in_process |= scoring.ratios(repeats)
    if set(sections) <= set(_IN_PROCESS):
        _report([], {}, in_process)
        print(encoder_tables)
        return
    chosen = [_installed(job) for job in jobs(orders, talk and Talk(*talk)) if job.section in sections]
    start_up = START_UP if "start-up" in sections else {}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        hours = workload.build(corpus, minutes)
        steps = [job.prepare for job in chosen] + [peer.prepare for job in chosen for peer in job.peers]
        for prepare in filter(None, dict.fromkeys(steps)):
            prepare()
        commands = dict(pair for job in chosen for pair in _commands(job)) | dict.fromkeys(start_up.values(), 1)
        timings = _time(commands, repeats) if commands else {}
        print(f"{60 * hours:.0f} minutes of speech on {_processor()} ({INSTRUCTION_SET}).")
        print(f"The median and the range of up to {repeats} rounds.\n")
        if ENHANCING in chosen:
            in_process[_ENHANCE] = [3600 * hours / seconds for seconds in timings[f"{ENHANCING.command} -j 1"].times]
        agreed = _report(chosen, timings, in_process)
        if rows := [[name, spread(timings[command].times, 2)] for name, command in start_up.items()]:
            print(markdown_table(["Start-up", "seconds"], rows))
        if "memory" in sections:
            workload.prepare_sizes()
            rows = [[name, *"{:.1f} {:.0f}".format(*run(line)).split()] for name, line in SIZES.items()]
            print(markdown_table(["Once, on one core", "seconds", "peak MB"], rows))
        if "kernels" in sections:
            print(kernels.table())
        print(encoder_tables)
    raise SystemExit(not agreed)


main()

"""cepmd prep."""

from __future__ import annotations

import re
from pathlib import Path

import click

from .base import Command, Context, Number
from .console import CONSOLE
from .options import COUNT

_FOLDER = click.Path(file_okay=False, readable=False, path_type=Path)
source = click.argument("source", type=_FOLDER)
out = click.argument("out", type=_FOLDER)
seed = click.option("--seed", type=click.IntRange(0), default=0, help="The same seed gives the same corpus.")
dev_share = click.option("--dev-share", type=Number(0, 1), default=0.0, help="How much to set aside for tuning.")
task = click.option(
    "--task", type=click.Choice(["isolated", "strings"]), default="isolated", help="One digit a file, or one to seven."
)


def _takes(ctx: Context, param: click.Parameter, value: str | None) -> range | None:
    if value is None or value == "none":
        return None if value is None else range(0)
    if not (match := re.fullmatch(r"(\d+)(?:-(\d+))?", value)):
        raise click.BadParameter("expected takes such as 16-25, or none")
    return range(int(match[1]), int(match[2] or match[1]) + 1)


def _pattern(ctx: Context, param: click.Parameter, value: str | None) -> str | None:
    try:
        return value and re.compile(value).pattern
    except re.error as error:
        raise click.BadParameter(f"expected a regular expression such as '_([a-z]+)_' ({error})") from None


def _announce(folder: Path, sizes: dict[str, int]) -> None:
    for name, size in sizes.items():
        CONSOLE.say(f"{folder / name}.scp: {size} utterances")


@click.group("prep")
def command() -> None:
    """Turn a corpus into lists and transcripts.

    Each set gets SET.scp, SET.txt (id word word), SET.mlf with the word times where they are known, and
    SET.utt2spk where the speakers are.

    \b
    Example:
      cepmd prep folders recordings data
    """


@command.command(cls=Command)
@source
@out
@click.option("--test-share", type=Number(0, 1), default=0.2, help="How much to keep for testing.")
@dev_share
@click.option("--by-speaker", is_flag=True, help="Hold out whole speakers, named as in yes/ann_1.wav or yes/ann/1.wav.")
@click.option(
    "--speaker-pattern",
    callback=_pattern,
    metavar="REGEX",
    help="The same for other names: its group finds the speaker in the path below the word's folder.",
)
@seed
def folders(
    source: Path,
    out: Path,
    test_share: float,
    dev_share: float,
    by_speaker: bool,
    speaker_pattern: str | None,
    seed: int,
) -> None:
    """Your own recordings, in a folder for each word or phrase.

    The folders _unknown_ and _background_noise_ are not words: they are listed in unknown.scp and background.scp.
    A test on the training voices flatters; --by-speaker shows how new voices will fare.

    \b
    Example, for recordings/yes/1.wav, recordings/no/1.wav and so on:
      cepmd prep folders recordings data
    """
    from cepmd.corpus.folders import USUAL_SPEAKER, prepare

    speaker = speaker_pattern or (USUAL_SPEAKER if by_speaker else None)
    _announce(out, prepare(source, out, test_share, seed, dev_share, speaker))


@command.command(cls=Command)
@source
@out
@click.option("--takes", type=COUNT, help="Train on this many recordings of each word.  [default: all]")
@click.option("--words", metavar="A,B,...", default="", help="The vocabulary; other words are unknown.  [default: all]")
@click.option("--as-fsdd", is_flag=True, help="Cut each word out, and level and pad it at 8 kHz as prep fsdd does.")
@seed
def commands(source: Path, out: Path, takes: int | None, words: str, as_fsdd: bool, seed: int) -> None:
    """Speech Commands, split by its validation and testing lists.

    Words outside the vocabulary are listed in unknown.scp, unknown_dev.scp and unknown_test.scp, and the noises in
    background.scp.

    \b
    Example:
      cepmd prep commands speech_commands data --takes 5
    """
    from cepmd.corpus.commands import prepare_commands

    _announce(out, prepare_commands(source, out, takes, seed, words.replace(",", " ").split(), as_fsdd))


@command.command(cls=Command)
@source
@out
@dev_share
@seed
def sphinx(source: Path, out: Path, dev_share: float, seed: int) -> None:
    """A corpus laid out for SphinxTrain, such as AN4.

    Each etc/NAME_SET.fileids, with its .transcription, becomes a set. --dev-share takes whole training speakers.

    \b
    Example:
      cepmd prep sphinx an4 data
    """
    from cepmd.corpus.sphinx import prepare

    _announce(out, prepare(source, out, dev_share, seed))


@command.command(cls=Command)
@source
@out
def orders(source: Path, out: Path) -> None:
    """Picovoice's spoken coffee orders, with their slots in SET.jsonl.

    Those whose names start with 0, 1 or 2 are for development.

    \b
    Example:
      cepmd prep orders speech-to-intent-benchmark data
    """
    from cepmd.corpus.commands import prepare_orders

    _announce(out, prepare_orders(source, out))


@command.command(cls=Command)
@source
@out
@task
@click.option("--train-takes", callback=_takes, metavar="A-B", help="[default: 16-25 isolated, 16-33 strings]")
@click.option("--dev-takes", callback=_takes, metavar="A-B", default="34-39", help="For tuning.")
@click.option("--test-takes", callback=_takes, metavar="A-B", default="0-15", help="For reporting.")
@seed
def fsdd(
    source: Path, out: Path, task: str, train_takes: range | None, dev_takes: range, test_takes: range, seed: int
) -> None:
    """The Free Spoken Digit Dataset, levelled and given pauses.

    \b
    Example:
      cepmd prep fsdd free-spoken-digit-dataset/recordings digits --task strings
    """
    from cepmd.corpus.digits import prepare_fsdd

    if train_takes is None:
        train_takes = range(16, 34 if task == "strings" else 26)
    takes = {"train": train_takes, "dev": dev_takes, "test": test_takes}
    _announce(
        out, prepare_fsdd(source, out, {name: some for name, some in takes.items() if some}, task == "strings", seed)
    )


@command.command(cls=Command)
@source
@out
@click.option("--speakers", type=click.Choice(["male", "female", "all"]), default="male", help="Whose digits to take.")
def ti46(source: Path, out: Path, speakers: str) -> None:
    """The digits of TI46, with word times from their energy.

    \b
    Example:
      cepmd prep ti46 LDC93S9/ti46 digits
    """
    from cepmd.corpus.digits import prepare_ti46

    _announce(out, prepare_ti46(source, out, speakers))


@command.command(cls=Command)
@source
@out
def aurora2(source: Path, out: Path) -> None:
    """Aurora 2: both training sets and test set A, copied to WAV.

    \b
    Example:
      cepmd prep aurora2 AURORA2/SPEECHDATA digits
    """
    from cepmd.corpus.aurora2 import prepare

    _announce(out, prepare(source, out))


@command.command(cls=Command)
@out
@task
@click.option("--voices", type=click.IntRange(1, 8), default=8, help="How many voices.")
@click.option("--train-takes", type=COUNT, default=6, help="How often each voice says each digit, for training.")
@click.option("--test-takes", type=COUNT, default=3, help="The same, for testing.")
@seed
def synth(out: Path, task: str, voices: int, train_takes: int, test_takes: int, seed: int) -> None:
    """Synthetic digits from eSpeak NG, to try things on.

    \b
    Example:
      cepmd prep synth digits --voices 2
    """
    from cepmd.corpus.synth import prepare

    _announce(out, prepare(out, {"train": train_takes, "test": test_takes}, voices, task == "strings", seed))

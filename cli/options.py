"""Groups of options that several commands take. Each group reaches its command as one value."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from cepmd.frontend import JOINS
from cepmd.options import Choices, Option, flag

from .base import FolderAndExtension, Number, Numbers, write_out
from .console import CONSOLE

if TYPE_CHECKING:
    from cepmd.batch.batch import Batch as Batch
    from cepmd.io.htk.config import Configuration as Configuration
    from cepmd.io.transcripts import Transcripts
    from cepmd.values.config import Config

Function = Callable[..., Any]
PATH = click.Path(readable=False)  # for completion only: the library reports what is wrong with a file
FOLDER = click.Path(file_okay=False, readable=False)
COUNT = click.IntRange(min=1)
# Options that change how the work is done, not its result; and the inputs, which each record's key covers.
_NOT_SETTINGS = {"jobs", "scheduler", "resume", "files", "lists", "arguments"}
USUAL_MASK = "*.%%%"
ROOM = "FILE|SECONDS|auto"
ROOM_HELP = "a measured impulse response, an echo that lasts so long, or made-up rooms."


def group(name: str, kind: Any, *options: Callable[[Function], Function]) -> Callable[[Function], Function]:
    """Adds `options` to a command, and passes their values as one `kind` in the argument `name`."""

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def gathered(**values: Any) -> Any:
            fields = {option.name: values.pop(option.name) for option in added}
            return function(**values, **{name: kind(**fields)})

        command: Any = gathered
        known = len(getattr(command, "__click_params__", []))
        for option in reversed(options):
            command = option(command)
        added = command.__click_params__[known:]
        return gathered

    return decorate


def under(heading: str, *options: Callable[[Function], Function]) -> Callable[[Function], Function]:
    """Adds `options` to a command, under a heading of its help."""

    def decorate(function: Any) -> Any:
        known = len(getattr(function, "__click_params__", []))
        for option in reversed(options):
            function = option(function)
        for added in getattr(function, "__click_params__", [])[known:]:
            added.heading = heading
        return function

    return decorate


class _Required(click.Option):
    def value_is_missing(self, value: Any) -> bool:
        is_missing = value == "" or super().value_is_missing(value)
        return is_missing and not click.get_current_context().params.get("print_config")


def output(kind: click.Path, help: str) -> Callable[[Function], Function]:
    """-o, which is required unless the command is only to print its configuration."""
    return click.option("-o", "--out", cls=_Required, required=True, type=kind, help=help)


def of_methods(sources: Mapping[str, Iterable[Option[Any]]]) -> Callable[[Function], Function]:
    """The options that methods declare, by heading, as the argument `choices`. Methods may share a name."""
    headings: dict[str, str] = {}
    by_name: dict[str, list[Option[Any]]] = {}
    for heading, source in sources.items():
        for option in source:
            headings.setdefault(option.name, heading)
            by_name.setdefault(option.name, []).append(option)
    return group("choices", Choices, *(under(headings[name], _as_click(same)) for name, same in by_name.items()))


def _as_click(same: list[Any]) -> Callable[[Function], Function]:
    """It has no default, so that the library can tell what was given."""
    first, texts = same[0], []
    for option in same:
        parts = option.default if option.kind is tuple else [option.default]
        shown = " ".join(f"{part:g}" if isinstance(part, float) else str(part) for part in parts)
        has_default = option.default is not None and option.kind is not bool
        texts.append(f"{option.help}  [default: {shown}]" if has_default else option.help)
    flags, text = [*filter(None, [first.short]), flag(first.name)], "  ".join(texts)
    if first.kind is bool:
        return click.option(*flags[:-1], f"{flags[-1]}/--no-{flags[-1][2:]}", default=None, help=text)
    if first.kind is tuple:
        return click.option(
            *flags, type=Numbers(len(first.default)), metavar=" ".join("X" * len(first.default)), help=text
        )
    if first.repeats:
        return click.option(*flags, type=PATH, multiple=True, callback=lambda _, __, paths: paths or None, help=text)
    kinds: dict[type, Any] = {
        int: click.IntRange(first.low, first.high),
        float: Number(first.low, first.high),
        os.PathLike: PATH,
    }
    names = list(dict.fromkeys(name for option in same for name in option.choices))
    return click.option(*flags, type=click.Choice(names) if names else kinds.get(first.kind), help=text)


def _configured(
    configs: tuple[str, ...], settings: tuple[str, ...], source_format: str | None, channel: int | None,
    array: str | None, print_config: bool,
) -> Configuration:  # fmt: skip
    from cepmd.io.htk.config import Configuration

    context = click.get_current_context()

    def show(config: Config) -> None:
        if print_config:
            write_out(config.as_text(everything=True))
            context.exit()
        if context.meta["show_config"]:
            click.echo(config.as_text(), err=True, nl=False)

    keys = {"SOURCEFORMAT": source_format, "CHANNEL": channel, "ARRAY": array}
    keys["SOURCECHANNELS"] = context.params.get("channels")  # Only mdrecog has that option.
    flags = [f"{key} = {value}" for key, value in keys.items() if value]
    return Configuration(configs, [*settings, *flags], context.command.name or "", show)


_configuration = group(
    "configuration",
    _configured,
    click.option("-C", "--config", "configs", type=PATH, multiple=True, help="An HTK configuration; later ones win."),
    click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="One key, over the files."),
    click.option("-F", "--source-format", metavar="FORMAT", help="SOURCEFORMAT, for audio with no header."),
    click.option("--channel", type=COUNT, help="Take this channel of the audio, from 1.  [default: all]"),
    click.option(
        "--array",
        type=click.Choice(list(JOINS)),
        help="What to make of several channels.  [default: auto with mdrecog --model, and else mean]",
    ),
    click.option("--print-config", is_flag=True, help="Print every key in force, and stop."),
)
configuration = under("Front end", _configuration)


class Labels(NamedTuple):
    label_files: tuple[str, ...] = ()
    label_folder: str | None = None
    label_extension: str = "lab"

    def load(self, as_htk: bool = False) -> Transcripts:
        from cepmd.io.transcripts import Transcripts

        return Transcripts(self.label_files, self.label_folder, self.label_extension, as_htk)


labels = group(
    "labels",
    Labels,
    click.option(
        "-I",
        "--labels",
        "label_files",
        type=PATH,
        multiple=True,
        help="An MLF, lines of id word word, trn, a manifest, a Kaldi data directory or a corpus folder.",
    ),
    click.option("-L", "--label-dir", "label_folder", type=FOLDER, help="Where the label files are."),
    click.option("-X", "--label-ext", "label_extension", default="lab", help="Their extension."),
)


class ModelFiles(NamedTuple):
    mmfs: tuple[str, ...] = ()
    hmm_folder: str | None = None
    hmm_extension: str = ""

    @property
    def given(self) -> bool:
        return bool(self.mmfs or self.hmm_folder)


model_files = group(
    "model_files",
    ModelFiles,
    click.option("-H", "--mmf", "mmfs", type=PATH, multiple=True, help="An HTK model file, text or binary."),
    click.option("-d", "--hmm-dir", "hmm_folder", type=FOLDER, help="A folder with one file for each model."),
    click.option("-x", "--hmm-ext", "hmm_extension", default="", help="The extension of those files."),
)

beam = click.option(
    "-t", "--beam", type=Numbers(1, 3), metavar="BEAM [STEP LIMIT]",
    help="Prune paths this far under the best, and widen it where none survives; 0 is no beam."
    "  [default: one that widens itself; with -H, none]",
)  # fmt: skip


def on_console(
    lists: tuple[str, ...] = (), jobs: int | None = None, scheduler: str | None = None, resume: bool = False
) -> Batch:
    """The running command's batch, which shows its progress and its closing count."""
    from cepmd.batch.batch import Batch

    params = click.get_current_context().params
    options = sorted((name, value) for name, value in params.items() if name not in _NOT_SETTINGS)
    made = Batch(lists, jobs, scheduler, resume, options, CONSOLE.progress, write_out)
    CONSOLE.tally = made.tally
    return made


batch = group(
    "batch",
    on_console,
    click.option(
        "-S", "--list", "lists", type=PATH, multiple=True, help="A list, a manifest or a Kaldi data directory."
    ),
    click.option("-j", "--jobs", type=COUNT, help="Processes to use.  [default: every core]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, over a shared file system."),
    click.option("--resume", is_flag=True, help="Continue an interrupted run."),
)


def input_transforms(flag: str, use: str) -> Callable[[Function], Function]:
    """HERest's and HVite's flags for transforms. `flag` turns them on, and `use` is what they are for."""
    from cepmd.batch import Transforms

    return group(
        "transforms",
        Transforms,
        click.option(flag, "--use-transforms", is_flag=True, help=f"{use} with each speaker's transform, from -J."),
        click.option(
            "-J", "--transforms", "transform_folders", type=FolderAndExtension(), multiple=True, metavar="DIR [EXT]",
            help="A folder of transforms, base classes or regression trees.",
        ),
        click.option("-h", "--speaker-mask", default=USUAL_MASK, help="A pattern for paths; % marks the speaker."),
    )  # fmt: skip

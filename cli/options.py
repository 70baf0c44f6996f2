"""Groups of options that several commands take. Each group reaches its command as one value."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from cepmd.masks import MaskOptions

from .base import Number, Numbers, write_out

if TYPE_CHECKING:
    from cepmd.formats.config import Config
    from cepmd.formats.labels import Transcripts

Function = Callable[..., Any]
PATH = click.Path(readable=False)  # for completion only: the library reports what is wrong with a file
FOLDER = click.Path(file_okay=False, readable=False)
COUNT = click.IntRange(min=1)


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


class Configuration(NamedTuple):
    configs: tuple[str, ...] = ()
    settings: tuple[str, ...] = ()
    source_format: str | None = None
    channel: int | None = None
    print_config: bool = False

    def load(self, base: Config | None = None, side: int = 1) -> Config:
        from cepmd.formats.config import load_config

        flags = [
            f"{key} = {value}"
            for key, value in (("SOURCEFORMAT", self.source_format), ("CHANNEL", self.channel))
            if value
        ]
        config, context = load_config(self.configs, [*self.settings, *flags], base, side), click.get_current_context()
        if self.print_config:
            write_out(config.as_text(everything=True))
            context.exit()
        if context.meta["show_config"]:
            click.echo(config.as_text(), err=True, nl=False)
        return config


configuration = group(
    "configuration",
    Configuration,
    click.option("-C", "--config", "configs", type=PATH, multiple=True, help="An HTK configuration; later ones win."),
    click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="One key, over the files."),
    click.option("-F", "--source-format", metavar="FORMAT", help="SOURCEFORMAT, for audio with no header."),
    click.option("--channel", type=COUNT, help="Take this channel of the audio, from 1.  [default: mix them down]"),
    click.option("--print-config", is_flag=True, help="Print every key in force, and stop."),
)


class Labels(NamedTuple):
    label_files: tuple[str, ...] = ()
    label_folder: str | None = None
    label_extension: str = "lab"

    def load(self) -> Transcripts:
        from cepmd.formats.labels import Transcripts

        return Transcripts(self.label_files, self.label_folder, self.label_extension)


labels = group(
    "labels",
    Labels,
    click.option("-I", "--labels", "label_files", type=PATH, multiple=True, help="An MLF, or lines of: id word word."),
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
    help="Prune paths this far under the best; widen it where none survives.  [default: no beam]",
)  # fmt: skip

_MASK = MaskOptions()
_SHARED_MASK_OPTIONS = (
    click.option(
        "--criterion", type=click.Choice(["1", "2", "both"]), default=_MASK.criterion, help="For cepstral masks."
    ),
    click.option("--alpha", type=Number(0), default=_MASK.alpha, help="A channel is speech over this times the noise."),
    click.option(
        "--beta", type=Numbers(4), default="1 1 1 1", metavar="B1 B2 B3 B4", help="Binary cepstral thresholds."
    ),
    click.option("--gamma", type=Numbers(4), default="1 1 1 1", metavar="G1 G2 G3 G4", help="Soft cepstral weights."),
    click.option("--snr-centre", type=Number(), default=_MASK.snr_centre, help="The dB at which snr-soft is 0.5."),
    click.option("--snr-slope", type=Number(0), default=_MASK.snr_slope, help="The slope of its sigmoid, a dB."),
)


def mask_options(*more: Callable[[Function], Function]) -> Callable[[Function], Function]:
    return group("mask_options", MaskOptions, *_SHARED_MASK_OPTIONS, *more)

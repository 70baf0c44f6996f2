"""What every command shares: HTK's habits on the command line, one-line errors, and the exit status."""

from __future__ import annotations

import logging
import math
import os
import shlex
import signal
import sys
from collections.abc import Mapping
from typing import Any

import click
from click.core import ParameterSource

from cepmd import __version__
from cepmd.errors import CepmdError, UsageError, from_os_error, log

from .console import CONSOLE

Context = click.Context
EVERYDAY = "Options"
_GENERAL = ("-A", "-D", "-T", "-V", "--help")


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


class Number(click.FloatRange):
    """A finite number. click's own takes `nan`."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: Context | None) -> Any:
        if not _is_number(str(value)):
            self.fail(f"{value!r} is not a finite number.", param, ctx)
        return super().convert(value, param, ctx)

    def _describe_range(self) -> str:
        return "" if self.min is None and self.max is None else super()._describe_range()


class Numbers(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    """HTK's options with a varying count of numbers, such as `-t 250 150 1000`. `Command` joins them into one."""

    name = "numbers"
    separator = " "

    def __init__(self, *counts: int) -> None:
        self.counts = counts

    def count_in(self, args: list[str]) -> int:
        """How many of the arguments that follow the option are its own."""
        given = next((place for place, part in enumerate(args) if not _is_number(part)), len(args))
        return max((count for count in self.counts if count <= given), default=max(given, 1))

    def convert(self, value: Any, param: click.Parameter | None, ctx: Context | None) -> tuple[float, ...]:
        if isinstance(value, tuple):
            return value
        parts = value.replace(",", " ").split()
        if len(parts) not in self.counts or not all(_is_number(part) and float(part) >= 0 for part in parts):
            self.fail(f"expected {' or '.join(map(str, self.counts))} numbers from 0 up, found {value!r}.", param, ctx)
        return tuple(map(float, parts))


class FolderAndExtension(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    """HTK's `-J DIR [EXT]`. As there, another option must follow an extension. `Command` joins the two."""

    name = "folder"
    separator = "\0"

    def count_in(self, args: list[str]) -> int:
        """How many of the arguments that follow the option are its own."""
        return 2 if len(args) > 2 and not args[1].startswith("-") and args[2].startswith("-") else 1

    def convert(self, value: Any, param: click.Parameter | None, ctx: Context | None) -> tuple[str, str | None]:
        if isinstance(value, tuple):
            return value
        folder, _, extension = value.partition(self.separator)
        return folder, extension.lstrip(".") or None


def show_version(ctx: Context, param: click.Parameter, value: bool) -> None:
    if value and not ctx.resilient_parsing:
        try:
            from cepmd.kernels import INSTRUCTION_SET
        except CepmdError as error:
            raise click.UsageError(str(error)) from None
        alone = ctx.meta.get("alone", True)  # As in HTK, -V among other arguments does not stop the work.
        click.echo(f"cepmd {__version__} (vector instructions: {INSTRUCTION_SET})", err=not alone)
        if alone:
            ctx.exit()


def _remember(ctx: Context, param: click.Parameter, value: object) -> None:
    ctx.meta[param.name or ""] = value


class Command(click.Command):
    """`refused` has the flags of the HTK tool that this command lacks, each with what it does.

    `alone` has the option that a flag stands for where no value follows it.
    """

    def __init__(
        self, *args: Any, refused: Mapping[str, str] | None = None, alone: Mapping[str, str] | None = None,
        **kwargs: Any,
    ) -> None:  # fmt: skip
        super().__init__(*args, **kwargs)
        self.no_args_is_help = True
        self.refused, self.alone = refused or {}, alone or {}
        self.context_settings.update(show_default=True, max_content_width=110)
        kept: dict[str, Any] = {"expose_value": False, "callback": _remember}
        self.params += [
            click.Option(["-A", "--print-command"], is_flag=True, help="Print the command line.", **kept),
            click.Option(["-D", "--show-config"], is_flag=True, help="Print the keys that are set.", **kept),
            click.Option(["-T", "--trace"], default="0", metavar="N", help="Above 0, say more.", **kept),
            click.Option(
                ["-V", "--version"], is_flag=True, is_eager=True, expose_value=False, callback=show_version,
                help="Print the version and the vector instructions in use.",
            ),
        ]  # fmt: skip

    def format_options(self, ctx: Context, formatter: click.HelpFormatter) -> None:
        """Under their headings, with the everyday options first."""
        sections: dict[str, list[tuple[str, str]]] = {EVERYDAY: []}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                title = "General" if param.opts[0] in _GENERAL else getattr(param, "heading", EVERYDAY)
                sections.setdefault(title, []).append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)

    def parse_args(self, ctx: Context, args: list[str]) -> list[str]:
        ctx.meta["alone"], ctx.meta["arguments"] = len(args) == 1, list(args)
        args = self._with_values_joined(ctx, args)
        if not ctx.resilient_parsing:
            self._refuse_repeated_files(ctx, list(args))
        return super().parse_args(ctx, args)

    def _with_values_joined(self, ctx: Context, args: list[str]) -> list[str]:
        """The arguments, with all the values of an option such as `-t 250 150 1000` in one, as click needs them."""
        options = {flag: param for param in self.params if isinstance(param, click.Option) for flag in param.opts}
        joined, rest = [], list(args)
        while rest and rest[0] != "--":
            flag = rest.pop(0)
            if flag in self.refused and not ctx.resilient_parsing:
                ctx.fail(f"{flag} ({self.refused[flag]}) is not supported; leave it out, and see docs/htk.md")
            if not rest or rest[0] in options:
                flag = self.alone.get(flag, flag)
            joined.append(flag)
            option = options.get(flag)
            if not option or option.is_flag or not rest:
                continue
            if isinstance(option.type, Numbers | FolderAndExtension):
                count = option.type.count_in(rest)
                joined.append(option.type.separator.join(rest[:count]))
            else:
                count = option.nargs
                joined += rest[:count]
            del rest[:count]
        return joined + rest

    def _refuse_repeated_files(self, ctx: Context, args: list[str]) -> None:
        """Of an option that takes one file, click would keep the last in silence."""
        _, _, given = self.make_parser(ctx).parse_args(args)
        for param in given:
            is_file = isinstance(param.type, click.Path | FolderAndExtension)
            if is_file and not param.multiple and given.count(param) > 1:
                ctx.fail(f"{' or '.join(param.opts)} is given twice, and only one can be used; leave the other out")

    def invoke(self, ctx: Context) -> None:
        CONSOLE.start(ctx.command_path)
        log.setLevel(logging.INFO if ctx.meta["trace"].strip("0") else logging.WARNING)
        if ctx.meta["print_command"]:
            click.echo(f"{ctx.command_path} {shlex.join(ctx.meta['arguments'])}", err=True)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        ctx.exit(self._status(ctx))

    def _status(self, ctx: Context) -> int:
        from cepmd.io.guard import guarding

        try:
            with guarding():
                super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains as it exits
            return 128 + signal.SIGPIPE
        except KeyboardInterrupt:
            CONSOLE.say("interrupted; add --resume to continue" if "resume" in ctx.params else "interrupted")
            return 128 + signal.SIGINT
        except UsageError as error:
            log.error(str(error))
            for line in error.example.splitlines():
                CONSOLE.say(f"    {line}")
            return 2
        except CepmdError as error:
            log.error(str(error))
        except OSError as error:
            log.error(str(from_os_error(error)))
        except MemoryError:
            log.error("there is not enough memory; use a smaller -j, or shorter files")
        CONSOLE.finish()
        return int(CONSOLE.failed)


def is_given(name: str) -> bool:
    """Whether the running command's parameter of this name is on the command line."""
    return click.get_current_context().get_parameter_source(name) == ParameterSource.COMMANDLINE


def given_options() -> list[click.Option]:
    """Those on the command line that are not at their defaults."""
    ctx = click.get_current_context()
    options = (param for param in ctx.command.params if isinstance(param, click.Option) and param.name in ctx.params)
    return [option for option in options if is_given(name := option.name or "") and ctx.params[name] != option.default]


def refuse_unused(needs: Mapping[str, str], excludes: Mapping[str, str]) -> None:
    """Each key and value is some flags. A key's `needs` one of its value's, or `excludes` them all."""
    given = {flag for option in given_options() for flag in option.opts}
    for flags, needed in needs.items():
        if (unused := given.intersection(flags.split())) and given.isdisjoint(needed.split()):
            cause = f"{min(unused)} has no use without {' or '.join(needed.split())}"
            raise UsageError(None, cause, "add that, or leave it out")
    for flags, excluded in excludes.items():
        if (used := given.intersection(flags.split())) and (unused := given.intersection(excluded.split())):
            raise UsageError(None, f"{min(unused)} has no use with {min(used)}", "leave it out")


def write_out(data: bytes | str) -> None:
    """To standard output, as UTF-8 whatever the locale, and at once."""
    if data:
        sys.stdout.buffer.write(data.encode("utf-8", "surrogateescape") if isinstance(data, str) else data)
        sys.stdout.buffer.flush()

"""The option --room, which `cepmd mix` and `mdtrain` share."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import click

from . import options
from .base import Context


def _seconds_or_name(value: str) -> str | float:
    with contextlib.suppress(ValueError):
        return float(value)
    return value


def _parsed(ctx: Context, param: click.Parameter, values: tuple[str, ...]) -> tuple[str | float, ...]:
    return tuple(map(_seconds_or_name, values))


def room_option(purpose: str) -> Callable[[options.Function], options.Function]:
    return click.option(
        "--room", "rooms", type=options.PATH, multiple=True, callback=_parsed, metavar="FILE|SECONDS|auto",
        help=f"{purpose}: a measured impulse response, an echo that lasts so long, or made-up rooms.",
    )  # fmt: skip

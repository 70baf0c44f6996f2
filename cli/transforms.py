"""HERest's and HVite's flags for transforms."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import click

from cepmd.errors import UsageError

from . import options
from .base import FolderAndExtension

Placed = tuple[str, str | None]
USUAL_MASK = "*.%%%"


class InputTransforms(NamedTuple):
    use_transforms: bool
    transform_folders: tuple[Placed, ...]
    speaker_mask: str

    @property
    def folders(self) -> list[str]:
        return [folder for folder, _ in self.transform_folders]

    @property
    def extension(self) -> str | None:
        given = [extension for _, extension in self.transform_folders if extension]
        if len(given) > 1:
            raise UsageError(None, "only one -J may give the transforms' extension", "leave out the others")
        return next(iter(given), None)


def input_transforms(flag: str, use: str) -> Callable[[options.Function], options.Function]:
    return options.group(
        "transforms",
        InputTransforms,
        click.option(flag, "--use-transforms", is_flag=True, help=f"{use} with each speaker's transform, from -J."),
        click.option(
            "-J", "--transforms", "transform_folders", type=FolderAndExtension(), multiple=True, metavar="DIR [EXT]",
            help="A folder of transforms, base classes or regression trees.",
        ),
        click.option("-h", "--speaker-mask", default=USUAL_MASK, help="A pattern for paths; % marks the speaker."),
    )  # fmt: skip

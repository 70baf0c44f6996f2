"""The one mechanism for batches (order, failures, workers and resuming), and the tasks that the commands give it.

This file has options of those tasks, and needs no NumPy.
"""

from typing import NamedTuple

from cepmd.errors import UsageError


class ScoreFiles(NamedTuple):
    """State scores that are `given` in place of audio, with their `priors`; and where they and their `names` go."""

    given: str | None = None
    priors: str | None = None
    written: str | None = None
    names: str | None = None

    @property
    def are_printed(self) -> bool:
        """Whether they take standard output, so that no results can."""
        return self.written in ("-", "ark:-")


class Transforms(NamedTuple):
    """HTK's -J and -h: where each speaker's transform is, and the pattern that finds the speaker in a path."""

    use_transforms: bool
    transform_folders: tuple[tuple[str, str | None], ...]  # each with any extension
    speaker_mask: str
    loaded: tuple[str, ...] = ()  # the files of -H that hold transforms or their classes

    @property
    def folders(self) -> list[str]:
        return [folder for folder, _ in self.transform_folders]

    @property
    def extension(self) -> str | None:
        given = [extension for _, extension in self.transform_folders if extension]
        if len(given) > 1:
            raise UsageError(None, "only one -J may give the transforms' extension", "leave out the others")
        return next(iter(given), None)

"""Training models and codebooks."""

from typing import NamedTuple

AUTO = "auto"  # as a noise: generated ones, and a babble of the corpus's own voices


class UpdateOptions(NamedTuple):
    """How one pass re-estimates the models. The defaults are HERest's.

    `update` has a letter for each of transitions, means, variances and weights. `beam` is the first beam, its step
    and its limit. The weight floor is in units of 1e-5. With `prior_frames`, the estimates are MAP, and the old
    Gaussians count for so many frames.
    """

    update: str = "tmvw"
    least_examples: int = 3
    least_variance: float = 0.0
    weight_floor: float = 0.0
    transition_floor: float = 0.0
    beam: tuple[float, ...] = ()
    prior_frames: float = 0.0


class TrainOptions(NamedTuple):
    """How models are made from nothing. None is chosen from the data; `iterations` is for each mixture size.

    `noise` has recordings of noise, or `auto`, and `rooms` has what `--room` takes. Both are for copies of the
    recordings, which are made from `seed`.
    """

    states: int | None = None
    mixtures: int | None = None
    iterations: int | None = None
    silence: bool = True
    variance_floor: float | None = None
    penalty: float | None = None
    beam: tuple[float, ...] = ()
    noise: tuple[str, ...] = ()
    seed: int = 0
    encoder: str | None = None
    rooms: tuple[str | float, ...] = ()
    triphones: bool = False
    questions: str | None = None
    tied_states: int | None = None

    @property
    def augmented(self) -> bool:
        return bool(self.noise or self.rooms)

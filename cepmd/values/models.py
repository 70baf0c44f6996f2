"""A set of HMMs, with its tying, as model files hold it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats, Ints, as_floats, as_ints
from cepmd.errors import CepmdError
from cepmd.kernels.emission import Mixtures
from cepmd.values.kinds import Kind
from cepmd.values.trees import Roots, Trees, centre_phone, nodes_under

LEAST_WEIGHT = 1e-5  # HTK's MINMIX: a lighter Gaussian is not scored
_LEAST_VARIANCE = 1e-30  # HTK scores smaller ones as this.
_FINEST_DEVIATION = 2.0**-18  # as a share of the mean; under it, rounding would put the mean itself far off its peak
VARIANCE_FLOOR = "varFloor1"
# Macros that describe the training features. HTK loads and keeps them.
FEATURE_MIN, FEATURE_MAX, FEATURE_MEAN, FEATURE_VARIANCE = "featMin", "featMax", "featMean", "featVar"
# The transitions of three states in a row that favour no duration.
THREE_STATES = as_floats(np.array([[0, 2, 0, 0, 0], [0, 1, 1, 0, 0], [0, 0, 1, 1, 0], [0, 0, 0, 1, 1], [0] * 5]) / 2)


class Hmm(NamedTuple):
    states: tuple[int, ...]
    transitions: int


class Topology(NamedTuple):
    """HMMs with no emissions, which is all that the lexicon and the graphs need. A `ModelSet` has the same fields."""

    transitions: tuple[Floats, ...]
    hmms: tuple[Hmm, ...]
    names: dict[str, int]  # the HMM of each logical name
    physical_names: dict[int, str]
    state_count: int
    source: str  # what errors call it
    trees: Trees | None = None
    pauses: frozenset[str] | None = None  # the names of the models of silence, if a model's dictionary tells them


class Macro(NamedTuple):
    """A name for one item of the pool for `type` (one of `hsmuvt`), defined in `file`."""

    type: str
    name: str
    item: int
    file: str


@dataclass(frozen=True, eq=False)
class ModelSet:
    """Pools of parameters that refer to each other by index, so that whatever is tied exists once.

    Gaussian g has the mean and variance `gaussians[g]`. State s has the slots `offsets[s]` to `offsets[s + 1] − 1`,
    each with a weight and a member: a Gaussian, or −1 where that mixture component is missing.
    """

    kind: Kind | None
    means: Floats
    variances: Floats
    gaussians: Ints
    offsets: Ints
    members: Ints
    weights: Floats
    transitions: tuple[Floats, ...]
    hmms: tuple[Hmm, ...]
    macros: tuple[Macro, ...]
    names: dict[str, int] = field(default_factory=dict)  # the model list: the HMM of each logical name
    set_id: str = ""
    # Each Gaussian's GCONST as a file had it. HTK scores with that rounded value, and near a flat start its rounding
    # is enough to move the next passes by more than 0.1%.
    constants: Floats | None = None
    trees: Trees | None = None  # for triphones that are not on the list
    pauses: frozenset[str] | None = None

    @property
    def dimensions(self) -> int:
        return int(self.means.shape[1])

    @property
    def state_count(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def source(self) -> str:
        return ", ".join(list(dict.fromkeys(macro.file for macro in self.macros if macro.type == "h"))[:3])

    @cached_property
    def physical_names(self) -> dict[int, str]:
        return {macro.item: macro.name for macro in self.macros if macro.type == "h"}

    @cached_property
    def live(self) -> Ints:
        """The slots that are scored."""
        return as_ints(np.flatnonzero((self.members >= 0) & (self.weights > LEAST_WEIGHT)))

    @cached_property
    def mixtures(self) -> Mixtures:
        """The live slots of every state, untied."""
        mean, variance = self.gaussians[self.members[self.live]].T
        offsets = as_ints(np.searchsorted(self.live, self.offsets))
        weights = self.weights[self.live]
        if self.constants is not None:
            weights = weights * np.exp((self.exact_constants - self.constants)[self.members[self.live]] / 2)
        means = self.means[mean]
        least = np.maximum(np.square(np.minimum(abs(means), 1e20) * _FINEST_DEVIATION), _LEAST_VARIANCE)
        return Mixtures(means, np.maximum(self.variances[variance], least), as_floats(weights), offsets)

    @cached_property
    def exact_constants(self) -> Floats:
        """Σ log 2πv for each Gaussian."""
        return np.asarray(np.log(2 * np.pi * self.variances.astype(np.float64)).sum(1)[self.gaussians[:, 1]])

    def vector(self, name: str) -> Floats | None:
        """The `~u` or `~v` macro of that name."""
        for macro in self.macros:
            if macro.name == name and macro.type in "uv":
                return as_floats((self.means if macro.type == "u" else self.variances)[macro.item])
        return None

    def with_trees(self, roots: Roots) -> ModelSet:
        states = {macro.name: macro.item for macro in self.macros if macro.type == "s"}
        hmms = {centre_phone(name): self.hmms[index] for index, name in self.physical_names.items()}
        for phone, trees in roots.items():
            leaves = {node for root in trees for node in nodes_under(root) if isinstance(node, str)}
            if phone not in hmms or len(hmms[phone].states) != len(trees) or not leaves <= states.keys():
                cause = f"the trees of '{phone}' do not fit the models in {self.source}"
                raise CepmdError(None, cause, "use the trees that these models were tied by, or remove the file")
        return replace(self, trees=Trees(roots, states, {phone: hmms[phone].transitions for phone in roots}))


AnyTopology = Topology | ModelSet


class ModelBuilder:
    """The pools of a `ModelSet`, while they grow. Each method returns the index of what it added."""

    def __init__(self, base: ModelSet | None = None) -> None:
        self.kind: Kind | None = base.kind if base else None
        self.set_id: str = base.set_id if base else ""
        self.means: list[Floats] = list(base.means) if base else []
        self.variances: list[Floats] = list(base.variances) if base else []
        self.gaussians: list[tuple[int, int]] = [(u, v) for u, v in base.gaussians.tolist()] if base else []
        self.states: list[list[tuple[int, float]]] = []
        self.transitions: list[Floats] = list(base.transitions) if base else []
        self.hmms: list[Hmm] = list(base.hmms) if base else []
        self.macros: list[Macro] = list(base.macros) if base else []
        self.constants: dict[int, float] = {}
        if base:
            slots = list(zip(base.members.tolist(), base.weights.tolist(), strict=True))
            self.states = [slots[a:b] for a, b in zip(base.offsets[:-1], base.offsets[1:], strict=True)]

    def add_mean(self, mean: Floats) -> int:
        self.means.append(as_floats(mean))
        return len(self.means) - 1

    def add_variance(self, variance: Floats) -> int:
        self.variances.append(as_floats(variance))
        return len(self.variances) - 1

    def add_gaussian(self, mean: int, variance: int) -> int:
        self.gaussians.append((mean, variance))
        return len(self.gaussians) - 1

    def add_state(self, slots: list[tuple[int, float]]) -> int:
        self.states.append(slots)
        return len(self.states) - 1

    def add_transitions(self, matrix: Floats) -> int:
        self.transitions.append(as_floats(matrix))
        return len(self.transitions) - 1

    def add_hmm(self, states: list[int], transitions: int) -> int:
        self.hmms.append(Hmm(tuple(states), transitions))
        return len(self.hmms) - 1

    def build(self, names: dict[str, int] | None = None) -> ModelSet:
        slots = [slot for state in self.states for slot in state]
        return ModelSet(
            self.kind,
            as_floats(self.means),
            as_floats(self.variances),
            as_ints(self.gaussians),
            as_ints(np.cumsum([0, *map(len, self.states)])),
            as_ints([slot[0] for slot in slots]),
            as_floats([slot[1] for slot in slots]),
            tuple(self.transitions),
            tuple(self.hmms),
            tuple(self.macros),
            {macro.name: macro.item for macro in self.macros if macro.type == "h"} if names is None else names,
            self.set_id,
        )

"""The path of a lattice that is nearest to the reference. Its errors are the lattice's oracle error."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from cepmd import limits
from cepmd.arrays import Ints, as_ints
from cepmd.errors import CepmdError
from cepmd.kernels.search.edits import DELETION, INSERTION, SUBSTITUTION, Costs, NumberedWords, edit_costs
from cepmd.lm.connect import sorted_nodes
from cepmd.lm.lexicon import SENTENCE_ENDS, SILENCE_WORDS
from cepmd.values.network import WordNetwork

_EACH_ERROR = Costs(1, 1, (SUBSTITUTION, DELETION, INSERTION))


def nearest_path(lattice: WordNetwork, reference: Sequence[str], units: Callable[[list[str]], list[str]]) -> list[str]:
    """The words of the best path, without silence. `units` gives what is counted of some words, as `reference` has it.

    Each node gets a row: the fewest errors of any path up to it, against each beginning of the reference.
    """
    size, (start, end) = len(lattice.words), lattice.ends()
    limits.check(None, "nodes by reference words", size * len(reference), limits.ORACLE_CELLS)
    order = sorted_nodes(size, (arc[:2] for arc in lattice.arcs))
    if len(order) < size:
        raise CepmdError(None, "expected a lattice, found a network with a loop", "give what mdrecog -z wrote")
    numbers: dict[str, int] = {}
    said = NumberedWords.of([reference], numbers).words
    words = [[word] if word and word not in (*SILENCE_WORDS, *SENTENCE_ENDS) else [] for word in lattice.words]
    heard = [as_ints([numbers.get(unit, -1) for unit in units(own)]) for own in words]
    before: list[list[int]] = [[] for _ in range(size)]
    for source, target, _ in lattice.arcs:
        before[target].append(source)
    rows, nothing = np.empty((size, len(said) + 1), np.int32), np.arange(len(said) + 1, dtype=np.int32)

    def entering(node: int) -> Ints:
        return nothing if node == start else as_ints(rows[before[node]].min(0))

    for node in order:
        rows[node] = edit_costs(entering(node), said, heard[node], _EACH_ERROR)
    path, taken = [end], len(said)
    while (node := path[-1]) != start:
        own = edit_costs(nothing[: taken + 1], said[:taken][::-1], heard[node][::-1], _EACH_ERROR)
        taken = int(np.argmin(entering(node)[: taken + 1] + own[::-1]))
        path.append(before[node][int(np.argmin(rows[before[node], taken]))])
    return [word for node in reversed(path) for word in words[node]]

"""The lattice of a search: as words for a file, and as the network of a second search under whole n-grams.

A graph with a state for every history would be far too large. So the first search knows only how common each word is,
and the n-grams rescore its lattice. What is then near the best path becomes a small network, in which each node has one
history and each arc its exact probability. The second search of that gives times, scores and alternatives as any does.
"""

from __future__ import annotations

import numpy as np

from cepmd.arrays import Array, as_ints
from cepmd.decode.hypothesis import Hypothesis
from cepmd.errors import NoPathError
from cepmd.hmm.filler import RESERVED, UNTRANSCRIBED
from cepmd.hmm.graph import Expander, Expansion
from cepmd.hmm.pieces import PronunciationGraph
from cepmd.hmm.search import Outcome, Scoring, Search
from cepmd.io.htk.slf import LatticeNode, Link, WordLattice
from cepmd.kernels.search import Path
from cepmd.kernels.search.lattices import Lattice
from cepmd.values.network import GARBAGE, WordNetwork
from cepmd.values.ngrams import END, UNKNOWN, LanguageModel

# A lattice has the paths within a margin of the best; or within less, where the walk would take more steps a frame.
WRITTEN_MARGIN, WRITTEN_STEPS = 200.0, 100
RESCORED_STEPS = 150
TIMING_SHARE = 0.3  # of the margin, for paths that differ only in when a word starts. They take most of the steps.
# Margins for rescoring, in nats of language probability: before the n-grams, between a node's histories, and after.
FIRST_MARGIN, HISTORY_MARGIN, SECOND_MARGIN = 15.0, 8.0, 10.0
CAUTIONS = (1, 4, 16, 1000)  # by which those are multiplied, in turn
MOST_HISTORIES, SECOND_LINKS = 20, 10  # at a node; and a frame
SHORTEST = 500  # frames. A shorter utterance may take as many steps and links as one of this length.


def _lattice(expansion: Expansion, path: Path, margin: float, steps: int) -> Lattice:
    assert path.trellis  # its search kept it
    margins = margin, TIMING_SHARE * margin
    return path.trellis.lattice(expansion.joints, expansion.cells, margins, steps * max(len(path.nodes), SHORTEST))


def _ways(expander: Expander, expansion: Expansion, nodes: Array) -> list[PronunciationGraph | None]:
    """The pronunciation that ends at each of these nodes of the graph, if any does."""
    pieces = (expansion.words[place] for place in expansion.word_at[nodes].tolist())
    return [piece and expander.whole(piece) for piece in pieces]


def word_lattice(best: Hypothesis, expander: Expander, model: LanguageModel | None) -> WordLattice:
    """The lattice of the search that found `best`.

    The filler is no word there, and what it costs counts as acoustic.
    """
    expansion, path, times, weights = best.expansion, best.path, best.times, expander.weights
    if model:
        weights = weights._replace(penalty=model.penalty, grammar=model.scale)
    lattice = _lattice(expansion, path, WRITTEN_MARGIN, WRITTEN_STEPS)
    ways, nodes = _ways(expander, expansion, lattice.nodes), []
    for way, frame in zip(ways, lattice.frames.tolist(), strict=True):
        seconds = times.span(frame, frame)[0] * times.nominal_period
        if way and (way.word not in RESERVED or way.word == GARBAGE):
            nodes.append(LatticeNode(seconds, way.word, expander.spellings(way.word).index(way) + 1))
        else:
            nodes.append(LatticeNode(seconds))
    links = []
    columns = lattice.sources, lattice.targets, lattice.acoustic, lattice.language
    for source, target, acoustic, language in zip(*(column.tolist() for column in columns), strict=True):
        way, choice = ways[target], 0.0
        if way and nodes[target].word:
            language, choice = language - way.choice - weights.penalty, way.choice
        elif way and way.word == UNTRANSCRIBED:
            acoustic, language = acoustic + language, 0.0
        links.append(
            Link(source, target, acoustic, language / (weights.grammar or 1), choice / (weights.pronunciation or 1))
        )
    return WordLattice(nodes, links, weights.grammar, weights.penalty, weights.pronunciation)


def second_search(
    first: Search, scoring: Scoring, expander: Expander, model: LanguageModel, keep: bool
) -> tuple[Search, Outcome]:
    """Runs both. The margins widen until they hold as many paths as are wanted. `keep` is that of `Graph.best_path`."""
    found, best = None, first.decode(scoring, keep=True).paths[0]  # Its beam has held as many paths as are wanted.
    for caution in CAUTIONS:
        nat = caution * max(abs(model.scale), 1.0)
        if expansion := _rescored(expander, first.expansion, best, model, nat):
            search = Search(first.frames, expansion, first.beam, first.count)
            outcome = search.decode(scoring, keep)
            found, loss = (search, outcome), outcome.paths[0].log_likelihood - outcome.paths[-1].log_likelihood
            if len(outcome.paths) == first.count and loss <= SECOND_MARGIN * nat:
                break
    if found is None:
        cause = "the language model allows none of the sentences that fit it"
        raise NoPathError(None, cause, "give one that backs off, and has their words or <unk>")
    return found


def _rescored(
    expander: Expander, expansion: Expansion, path: Path, model: LanguageModel, nat: float
) -> Expansion | None:
    """The graph for the second search, if the model allows any path. `nat` is the score that margins count in."""
    lattice = _lattice(expansion, path, FIRST_MARGIN * nat, RESCORED_STEPS)
    joints, joint_at = np.unique(lattice.nodes, return_inverse=True)
    ways = _ways(expander, expansion, joints)
    words = as_ints([_number(way, model) for way in ways])
    words[-1] = END
    # A link keeps of its language score only what is none of the language model's: its word's own costs.
    is_filler = np.array([bool(way and way.word == UNTRANSCRIBED) for way in ways])
    own_costs = np.array([way.piece.cost if way else 0.0 for way in ways])
    costs = own_costs + np.where(words >= UNKNOWN, model.penalty, 0.0)
    ends = joint_at[lattice.targets]
    lattice = lattice._replace(
        nodes=as_ints(joint_at), language=np.where(is_filler[ends], lattice.language, costs[ends])
    )
    found = model.trie.expand(lattice, words[ends], model.start, model.scale, HISTORY_MARGIN * nat, MOST_HISTORIES)
    if found is None:
        return None

    # Nodes that differ only in their times become one.
    lattice, histories = found
    kept = np.flatnonzero(lattice.pruned(SECOND_MARGIN * nat, SECOND_LINKS * max(len(path.nodes), SHORTEST)))
    states = lattice.nodes.astype(np.int64) << 32 | histories
    states, numbers = np.unique(states[np.append(lattice.sources[kept], lattice.targets[kept])], return_inverse=True)
    sources, targets = numbers.reshape(2, -1)
    _, firsts = np.unique(sources * len(states) + targets, return_index=True)
    scores = lattice.language[kept] - own_costs[states[targets] >> 32]
    arcs = zip(sources[firsts].tolist(), targets[firsts].tolist(), scores[firsts].tolist(), strict=True)
    at_nodes = [ways[joint] for joint in (states >> 32).tolist()]
    network = WordNetwork([way and way.word for way in at_nodes], list(arcs))
    return expander.expand(network, [[way] if way else [] for way in at_nodes])


def _number(way: PronunciationGraph | None, model: LanguageModel) -> int:
    """Its word's place in the language model, or −1 if it is silent, and so no part of any history."""
    if way and way.word in model.numbers:
        return model.numbers[way.word]
    return UNKNOWN if way and way.pronunciation.output and not way.is_pause else -1

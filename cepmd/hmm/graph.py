"""Expands a network of words into the graph of states that the search walks."""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from cepmd import limits
from cepmd.arrays import Doubles, Ints, as_ints
from cepmd.errors import CepmdError
from cepmd.hmm.pieces import Pieces, PronunciationGraph
from cepmd.hmm.prefixes import with_shared_beginnings
from cepmd.io.dictionary import Pronunciation
from cepmd.kernels.search import Graph
from cepmd.kernels.search.join import Piece, join, upward_order
from cepmd.lm.connect import has_loops
from cepmd.lm.lexicon import Lexicon
from cepmd.values.models import AnyTopology, Hmm
from cepmd.values.network import WordNetwork

_NULL = Piece.of([-1], [], 0.0)
_NO_WORD = Pronunciation("", ())
HUGE = 100_000  # nodes
SHORT_SEQUENCE, MOST_SEQUENCES = 5, 256  # Transcripts of so few words often recur, and so many keep their graphs.


class Weights(NamedTuple):
    """A word costs `penalty`, `grammar` times its arcs' scores, and `pronunciation` times its log probability."""

    penalty: float = 0.0
    grammar: float = 1.0
    pronunciation: float = 1.0


@dataclass(eq=False)
class Expansion:
    """A graph, and what its nodes and arcs stand for."""

    graph: Graph
    states: Ints  # the model set's state for each row of the scores
    cells: Ints  # each arc's place among all the transition probabilities, or −1 between words
    state_at: Ints  # each node's state, or −1
    word_at: Ints  # each node's place in `words`
    place_at: Ints  # each node's place in its word's `PronunciationGraph`
    ends_word: Ints
    words: list[PronunciationGraph | None]
    origins: list[int]  # for each of `words`, its node in the network
    word_cost: float  # what it usually costs to enter a word, which a beam must allow for
    loops: bool = False  # whether a path can come back to a word
    has_tree: bool = False  # whether some words share their beginnings

    @property
    def is_huge(self) -> bool:
        return self.has_tree or len(self.state_at) > HUGE

    @cached_property
    def last_state(self) -> int:
        """The highest of `states`, or −1."""
        return int(self.states.max(initial=-1))

    @cached_property
    def joints(self) -> Ints:
        """1 for the nodes that a lattice has: the graph's ends, the words' ends, and where ways meet between words."""
        is_between = np.array([word is None for word in self.words])[self.word_at]
        joints = as_ints(self.ends_word | (is_between & (np.bincount(self.graph.targets) > 1)))
        joints[[0, -1]] = 1
        return joints

    @cached_property
    def outputs(self) -> tuple[dict[str, int], Ints]:
        """A number for each word as it is written, with 0 for silence; and that of each node's word."""
        numbers = {"": 0}
        written = (word.pronunciation.output if word else "" for word in self.words)
        return numbers, as_ints([numbers.setdefault(output, len(numbers)) for output in written]).take(self.word_at)

    @cached_property
    def word_ends(self) -> Ints:
        """For each node: that number where a word ends, and else 0."""
        return as_ints(self.outputs[1] * self.ends_word)


class _Plan(NamedTuple):
    """How a network's pieces are linked. Each piece is null, or one spelling: (node of the network, which)."""

    pieces: list[tuple[int, int] | None]
    nodes: list[int]  # of the network, for each piece
    links: Ints
    scores: Doubles
    upward: bool
    usual_cost: float  # the median of the links that have one


def _plan(network: WordNetwork, counts: Sequence[int], scale: float) -> _Plan:
    """`counts` are the spellings of each node. Where there are several, they lie between two null nodes."""
    start, end = network.ends()
    pieces: list[tuple[int, int] | None] = [None]
    nodes = [start]
    links = []
    firsts, lasts = [], []  # each node's first and last piece
    for node, count in enumerate(counts):
        first = len(pieces)
        if count < 2:
            pieces.append((node, 0) if count else None)
        else:
            pieces += [None, *((node, which) for which in range(count)), None]
            for inner in range(first + 1, first + count + 1):
                links += [(first, inner), (inner, first + count + 1)]
        firsts.append(first)
        lasts.append(len(pieces) - 1)
        nodes += [node] * (len(pieces) - first)
    links += [(0, firsts[start]), (lasts[end], len(pieces))]
    arcs = [(source, target, score) for source, target, score in network.arcs if score > -math.inf]
    scores = np.array([0.0] * len(links) + [scale * score for _, _, score in arcs])
    links += [(lasts[source], firsts[target]) for source, target, _ in arcs]
    costs, upward = np.sort(-scores[scores < 0]), all(source < target for source, target in links)
    usual_cost = float(costs[len(costs) // 2]) if len(costs) else 0.0
    return _Plan([*pieces, None], [*nodes, end], as_ints(links), scores, upward, usual_cost)


@lru_cache(maxsize=256)
def _plan_of_sequence(counts: tuple[int, ...], pauses: bool) -> _Plan:
    """Nodes in a row. With `pauses`, each at an odd place may be passed by."""
    network = WordNetwork([None] * len(counts))
    for node in range(1, len(counts)):
        if pauses and node % 2 == 0:
            network.link(node - 2, node)
        network.link(node - 1, node)
    return _plan(network, counts, 1.0)


class Expander:
    """Builds graphs on one model set, and keeps each word's part for the next graph."""

    def __init__(self, models: AnyTopology, lexicon: Lexicon, weights: Weights = Weights()) -> None:  # noqa: B008
        self.models, self.lexicon, self.weights = models, lexicon, weights
        self.cell_offsets = np.cumsum([0, *(matrix.size for matrix in models.transitions)])
        with np.errstate(divide="ignore"):
            self._log_cells = np.log(np.concatenate([matrix.ravel() for matrix in models.transitions], dtype=float))
        self._sequences: dict[tuple[str | None, ...], Expansion] = {}
        self._spellings: dict[str | None, list[PronunciationGraph]] = {None: []}
        self._parts: dict[tuple[str, ...], PronunciationGraph] = {}
        self._in_context: dict[tuple[tuple[str, ...], str, str], PronunciationGraph] = {}
        self._arcs: dict[int, list[list[int]]] = {}

    def spellings(self, word: str | None) -> list[PronunciationGraph]:
        if word not in self._spellings and word is not None:
            self._spellings[word] = [self._spell(word, item) for item in self.lexicon[word]]
        return self._spellings[word]

    def _arcs_of(self, transitions: int) -> list[list[int]]:
        """The source, the target and the cell of each."""
        if transitions not in self._arcs:
            matrix = self.models.transitions[transitions]
            source, target = np.nonzero(matrix[:-1])
            cells = self.cell_offsets[transitions] + source * len(matrix) + target
            self._arcs[transitions] = np.column_stack([source, target, cells]).tolist()
        return self._arcs[transitions]

    def _model(self, name: str) -> tuple[str, Hmm]:
        """A model's physical name, and the model.

        A phone that still lacks its neighbours keeps its own, and has a stand-in.
        """
        models = self.models
        if name not in models.names and models.trees:
            return name, Hmm(*models.trees.model_of(name))
        if name in self.lexicon.stand_ins:
            return name, models.hmms[models.names[self.lexicon.stand_ins[name]]]
        return models.physical_names[models.names[name]], models.hmms[models.names[name]]

    def _part(self, models: tuple[str, ...]) -> PronunciationGraph:
        """The graph of these models in a row, of no word and at no cost."""
        if models in self._parts:
            return self._parts[models]
        names, hmms = zip(*map(self._model, models), strict=True) if models else ((), ())
        states, model_at, number_at, arcs = [-1], [0], [0], list[int]()
        for place, hmm in enumerate(hmms):
            entry = len(states) - 1
            for source, target, cell in self._arcs_of(hmm.transitions):
                arcs += entry + source, entry + target, cell
            states += [*hmm.states, -1]
            model_at += [place] * (len(hmm.states) + 1)
            number_at += range(2, len(hmm.states) + 3)
        if not hmms:
            states, model_at, number_at, arcs = [-1, -1], [0, 0], [0, 0], [0, 1, -1]
        listed = [self.models.names[name] for name in models if name in self.models.names]
        piece = Piece.of(states, arcs, 0.0)
        part = PronunciationGraph("", _NO_WORD, 0.0, False, models, names, listed, model_at, number_at, piece)
        return self._parts.setdefault(models, part)

    def _spell(self, word: str, pronunciation: Pronunciation) -> PronunciationGraph:
        part = self._part(pronunciation.models)
        choice = self.weights.pronunciation * math.log(max(pronunciation.probability, 1e-30))
        piece = part.piece._replace(cost=self.weights.penalty + choice)
        return part._replace(word=word, pronunciation=pronunciation, choice=choice, is_last=True, piece=piece)

    def _cut(self, way: PronunciationGraph, start: int, stop: int | None) -> PronunciationGraph:
        """Some of its models. Only the part that has no `stop` stands for the word."""
        part = self._part(way.models[start:stop])
        return part.as_part_of(way, True) if stop is None else part

    def _between(self, phones: tuple[str, ...], before: str, after: str) -> PronunciationGraph:
        key = phones, before, after
        if key not in self._in_context:
            self._in_context[key] = self._part(self.lexicon.in_context(*key))
        return self._in_context[key]

    def whole(self, part: PronunciationGraph) -> PronunciationGraph:
        """The pronunciation of which this is the end, or all."""
        return next(way for way in self.spellings(part.word) if way.pronunciation == part.pronunciation)

    def expand(
        self, network: WordNetwork, choices: list[list[PronunciationGraph]] | None = None, breaks: Container[int] = ()
    ) -> Expansion:
        """`choices` are the pronunciations for each node, if they are not all that its word has.

        Cross-word contexts end at the null nodes that are `breaks`, as they do at a pause.
        """
        choices = choices or [self.spellings(word) for word in network.words]
        shared, choices = with_shared_beginnings(network, choices, self._cut)
        plan = _plan(shared, [len(some) for some in choices], self.weights.grammar)
        expansion = self._assemble(plan, choices, breaks)
        expansion.loops, expansion.has_tree = has_loops(network), len(shared.words) > len(network.words)
        return expansion

    def sequence(self, words: Sequence[str], optional: str | None = None) -> Expansion:
        """The words in a row, with the word `optional` allowed before, between and after them."""
        if (key := (*words, optional)) in self._sequences:
            return self._sequences[key]
        row: list[str | None] = [*words, None]
        if optional is not None:
            row = [word for following in row for word in (optional, following)]
        choices = [[], *map(self.spellings, row)]
        expansion = self._assemble(_plan_of_sequence(tuple(map(len, choices)), optional is not None), choices)
        if len(words) <= SHORT_SEQUENCE and len(self._sequences) < MOST_SEQUENCES:
            self._sequences[key] = expansion
        return expansion

    def _assemble(self, plan: _Plan, choices: list[list[PronunciationGraph]], breaks: Container[int] = ()) -> Expansion:
        words = [place and choices[place[0]][place[1]] for place in plan.pieces]
        pieces = Pieces(words, plan.nodes, plan.links, plan.scores)
        if self.lexicon.contexts.cross_word:
            from cepmd.hmm.cross_word import across_words

            pieces = across_words(pieces, breaks, self.lexicon.contexts, self._between)
            words = pieces.words
        limits.check(None, "states in the network", sum([len(w.model_at) for w in words if w]), limits.GRAPH_NODES)
        packed = [word.piece if word else _NULL for word in words]
        nodes, arcs, weights, states = join(
            packed, pieces.links, pieces.scores, self._log_cells, self.models.state_count + 1
        )
        if not all(word.is_last for word in words if word):
            nodes[4] *= np.array([bool(word and word.is_last) for word in words])[nodes[2]]
        if not plan.upward:
            nodes, arcs, weights = _with_nulls_in_order(nodes, arcs, weights)
        graph = Graph(nodes[0], arcs[0], arcs[1], weights)
        cost = max(plan.usual_cost - self.weights.penalty, 0)
        return Expansion(graph, states, arcs[2], nodes[1], nodes[2], nodes[3], nodes[4], words, pieces.nodes, cost)


def _with_nulls_in_order(nodes: Ints, arcs: Ints, weights: Doubles) -> tuple[Ints, Ints, Doubles]:
    """What `join` gave, renumbered so that every arc into a null node goes upward."""
    size, (sources, targets, _) = nodes.shape[1], arcs
    into_null = nodes[0, targets] < 0
    order = upward_order(size, sources[into_null], targets[into_null])
    if len(order) < size:
        cause = "the network has a loop that takes no time, through null nodes or skippable models"
        raise CepmdError(None, cause, "give every loop a word whose model cannot be skipped")
    arcs[:2] = as_ints(np.argsort(order))[arcs[:2]]
    by_target = np.argsort(arcs[1], kind="stable")
    return nodes.take(order, 1), arcs.take(by_target, 1), weights[by_target]

"""The search against the enumeration of every path, on tiny random graphs."""

from functools import partial

import numpy as np
import pytest
import twins
from scipy.special import logsumexp

from cepmd.hmm.beams import self_widening, widening
from cepmd.kernels.emission import Mixtures, StateScores, score_states
from cepmd.kernels.search import Graph, RunningSearch

pytestmark = pytest.mark.usefixtures("each_instruction_set")


def graph_of(rows, arcs):
    sources, targets, weights = np.array(sorted(arcs, key=lambda arc: arc[1])).T
    return Graph(np.array(rows, np.int32), sources.astype(np.int32), targets.astype(np.int32), weights)


def random_case(seed):
    random = np.random.default_rng(seed)
    size = random.integers(4, 9)
    rows = [-1, 0, *random.integers(-2, 3, size - 3).clip(-1), -1]
    pairs = [(a, b) for a in range(size - 1) for b in range(1, size) if a < b or rows[b] >= 0]
    arcs = [(a, b, random.normal(-1)) for a, b in pairs if b == a + 1 or random.random() < 0.3]
    return graph_of(rows, arcs), random.normal(-50, 4, (3, 1 + seed % 5)).astype(np.float32), random


@pytest.mark.parametrize("seed", range(40))
def test_against_every_path(seed):
    graph, scores, random = random_case(seed)
    paths, best, summed = twins.every_path(graph, scores), graph.best_path(scores), graph.posteriors(scores)
    words = ((graph.rows < 0) * random.integers(0, 3, len(graph.rows))).astype(np.int32)
    if not paths:
        assert (best, summed) == (None, None)
        return
    assert best.log_likelihood == pytest.approx(paths[0][0], abs=1e-4)
    assert next(score for score, arcs in paths if arcs == best.arcs.tolist()) == pytest.approx(paths[0][0], abs=1e-4)
    trellis = graph.best_path(scores, keep=True).trellis
    for margin in (0.5, 4):  # These few frames are one block.
        near = trellis.near(margin)
        assert near[0].tolist() == twins.near_best(graph, scores, margin).any(1).tolist()

    total = logsumexp([score for score, _ in paths])
    counts, occupancy, found = np.zeros(len(graph.weights)), *np.zeros((2, scores.shape[1], len(graph.rows)))
    distinct = {}
    for score, arcs in paths:
        nodes = graph.targets[arcs]
        np.add.at(counts, arcs, np.exp(score - total))
        occupancy[np.arange(scores.shape[1]), nodes[graph.rows[nodes] >= 0]] += np.exp(score - total)
        distinct.setdefault(tuple(word for word in words[nodes] if word), score)
    found[summed.frames, summed.nodes] = summed.weights
    assert summed.log_likelihood == pytest.approx(total, abs=1e-4)
    np.testing.assert_allclose(summed.arc_counts, counts, atol=1e-4)
    np.testing.assert_allclose(found, occupancy, atol=1e-4)
    several = [path.log_likelihood for path in trellis.distinct_paths(words, 4)]
    np.testing.assert_allclose(several, list(distinct.values())[:4], atol=1e-4)

    joints = ((words > 0) | np.isin(np.arange(len(words)), [0, len(words) - 1])).astype(np.int32)
    cells = np.where(graph.rows[graph.targets] < 0, -1, 0).astype(np.int32)
    lattice = trellis.lattice(joints, cells, (np.inf, np.inf), 10**6)
    through = {}  # the best score of any path through each joint at each time
    for score, arcs in paths:
        nodes = graph.targets[arcs]
        for place in zip(np.cumsum(graph.rows[nodes] >= 0)[joints[nodes] > 0], nodes[joints[nodes] > 0], strict=True):
            through.setdefault(place, score)
    losses, places = lattice.losses(), list(zip(lattice.frames, lattice.nodes, strict=True))
    found = {place: paths[0][0] - losses[lattice.targets == node].min() for node, place in enumerate(places) if node}
    assert found == pytest.approx(through, abs=1e-3)
    if len(paths) == 1 or paths[1][0] < paths[0][0] - 1e-3:
        own = losses < 1e-4
        assert (lattice.acoustic + lattice.language)[own].sum() == pytest.approx(paths[0][0], abs=1e-3)
        assert lattice.language[own].sum() == pytest.approx(graph.weights[best.arcs][cells[best.arcs] < 0].sum())


@pytest.mark.parametrize("beam", [np.inf, 60, 25])
@pytest.mark.parametrize("seed", range(8))
def test_graphs_of_many_vectors_with_beams_and_scores_on_demand(seed, beam):
    random = np.random.default_rng(seed)
    size, sizes = random.integers(30, 120), random.integers(1, 10, 20)
    rows = [-1, *random.integers(-8, 20, size - 2).clip(-1), -1]
    pairs = [(j - back, j) for j in range(1, size) for back in (0, 1, 1, 2) if back <= j]  # one of them twice
    pairs += [*random.integers(1, size, (size // 4, 2)), *((j, size - 1) for j in range(9, size, 9))]
    graph = graph_of(rows, [(a, b, random.normal(-2)) for a, b in pairs if a < b or rows[b] >= 0])
    shape, states = (sizes.sum(), 5), random.permutation(20)
    mixtures = Mixtures(random.normal(0, 2, shape), np.ones(shape), random.random(shape[0]), np.cumsum([0, *sizes]))
    x = random.normal(0, 2, (random.integers(20, 90), 5))
    scores, on_demand = score_states(mixtures, x, states), StateScores(mixtures, x, states)

    def total(found):
        return found.log_likelihood if found else -np.inf

    for given in (scores, on_demand):
        assert total(graph.best_path(given, beam)) == pytest.approx(twins.trellis(graph, scores, beam, np.maximum))
    assert total(graph.posteriors(scores, beam)) == pytest.approx(twins.trellis(graph, scores, beam, np.logaddexp))
    if path := graph.best_path(on_demand, beam):
        cells = np.zeros(len(graph.weights), np.int32)
        assert graph.totals(path, on_demand, cells) == graph.totals(path, scores, cells)
        assert sum(graph.totals(path, scores, cells)[-1][3:]) == pytest.approx(path.log_likelihood)
        assert path.depth < beam and graph.best_path(scores, path.depth + 0.01).arcs.tolist() == path.arcs.tolist()


@pytest.mark.parametrize("seed", range(4))
def test_a_graph_of_many_words_of_bits(seed):
    """Live nodes are scattered over thousands, as under a language model."""
    random, size = np.random.default_rng(seed), 2500
    rows = [-1, *random.integers(-12, 30, size - 2).clip(-1), -1]
    pairs = [(j - back, j) for j in range(1, size) for back in (0, 1) if back or rows[j] >= 0]
    pairs += [*random.integers(1, size, (size // 2, 2)), *((j, size - 1) for j in range(9, size - 1, 9))]
    pairs += [(0, j) for j in range(50, size, 50)]
    graph = graph_of(rows, [(a, b, random.normal(-2, 2)) for a, b in pairs if a < b or rows[b] >= 0])
    scores = random.normal(-50, 8, (30, 20)).astype(np.float32)
    for beam in (np.inf, 20):
        assert graph.best_path(scores, beam)[0] == pytest.approx(twins.trellis(graph, scores, beam, np.maximum))
        assert graph.posteriors(scores, beam)[0] == pytest.approx(twins.trellis(graph, scores, beam, np.logaddexp))


def test_a_search_within_what_was_near_the_last_uses_no_other_scores():
    random, graph = np.random.default_rng(0), chain(70)
    scores = random.normal(-90, 3, (70, 350)).astype(np.float32)
    scores[np.arange(350) // 5, np.arange(350)] += 20
    best = graph.best_path(scores, keep=True)
    near, other = best.trellis.near(50), random.normal(-90, 3, scores.shape).astype(np.float32)
    assert near.mean() < 0.15 and (graph.best_path(scores, within=near).arcs == best.arcs).all()
    barred = np.where(near.T.repeat(-(-350 // len(near)), axis=1)[:, :350], other, -np.inf)
    assert graph.best_path(other, within=near)[0] == graph.best_path(barred)[0] < graph.best_path(other)[0]


def test_states_outside_the_beam_are_not_scored():
    mixtures = Mixtures.of_singles(10.0 * np.arange(40)[:, None], np.ones((40, 1)))
    on_demand = StateScores(mixtures, np.repeat(mixtures.means, 8, axis=0), np.arange(40))
    assert chain(40).best_path(on_demand, 100)
    assert 40 <= on_demand.source.worked_out < 0.2 * 40 * 320 / 16


def chain(states):
    arcs = [(j, j + 1, -0.7) for j in range(states + 1)] + [(j, j, -0.7) for j in range(1, states + 1)]
    return graph_of([-1, *range(states), -1], arcs)


def test_a_wide_beam_changes_nothing_on_a_long_chain():
    random, graph = np.random.default_rng(0), chain(70)
    scores = random.normal(-90, 3, (70, 350)).astype(np.float32)
    scores[np.arange(350) // 5, np.arange(350)] += 20
    assert (graph.best_path(scores, 100).arcs == graph.best_path(scores).arcs).all()
    assert graph.posteriors(scores, 100).log_likelihood == pytest.approx(
        graph.posteriors(scores).log_likelihood, abs=1e-3
    )


def test_a_beam_that_loses_every_path_is_widened():
    graph, scores = chain(5), np.repeat([[0], [-100], [-100], [-100], [-100]], 9, axis=1).astype(np.float32)
    assert graph.best_path(scores, 10) is None
    assert widening(lambda beam: graph.best_path(scores, beam), (10, 10, 30)).log_likelihood == pytest.approx(-407)
    assert self_widening(partial(graph.best_path, scores), 10).log_likelihood == pytest.approx(-407)


def test_a_path_that_came_near_the_edge_of_the_beam_is_looked_for_again():
    """Of three ways, the first leads but cannot end well, the second barely survives, and the third is best."""
    ways = [arc for j in (1, 2, 3) for arc in ((0, j, 0.0), (j, j, 0), (j, 4, 0))]
    graph, scores = graph_of([-1, 0, 1, 2, -1], ways), np.array([[0, 0, -99], [-9, 0, -9], [-12, 0, 0]], np.float32)
    narrow = graph.best_path(scores, 10)
    assert (narrow.log_likelihood, narrow.nodes.tolist(), narrow.depth) == (-18, [2, 2, 2], 9)
    assert self_widening(partial(graph.best_path, scores), 10).log_likelihood == -12


@pytest.mark.parametrize("seed", range(20))
def test_a_running_search_gives_the_best_path_to_any_node_after_each_block(seed):
    graph, _, random = random_case(seed)
    arcs = [(a, b, weight) for a, b, weight in zip(graph.sources, graph.targets, graph.weights, strict=True)]
    arcs.append((1, 1, -1.0))
    ends = [(node, len(graph.rows), 0.0) for node in np.flatnonzero(graph.rows >= 0)]
    open_ended, scores = graph_of([*graph.rows, -1], arcs + ends), random.normal(-5, 4, (3, 150)).astype(np.float32)
    search, start = RunningSearch(graph_of(graph.rows, arcs), 3), 0
    for stop in [*sorted(random.integers(1, 150, 5)), 150]:
        assert search.go_on(scores[:, start:stop])
        found, whole, start = search.best_so_far(), open_ended.best_path(scores[:, :stop]), stop
        assert found.log_likelihood == pytest.approx(whole.log_likelihood, abs=1e-3)
        assert found.nodes.tolist() == whole.nodes.tolist()
    assert not search.go_on(np.full((3, 1), -np.inf, np.float32))


def test_a_beam_narrows_to_the_most_live_nodes():
    """Each of 100 states can take all the frames. State k starts k under the best, and the last wins in the end."""
    arcs = [arc for node in range(1, 101) for arc in ((0, node, 0), (node, node, 0), (node, 101, 0.0))]
    graph, scores = graph_of([-1, *range(100), -1], arcs), np.zeros((100, 3), np.float32)
    scores[:, 0], scores[:, 2] = -np.arange(100), 2 * np.arange(100)
    assert graph.best_path(scores, 200).nodes[0] == 100
    assert graph.best_path(scores, 200, most_live=30).nodes[0] == 31

"""From monophones to triphones with tied states."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Doubles, Floats, as_floats
from cepmd.batch.attempts import attempt
from cepmd.errors import CepmdError, log, some_of
from cepmd.hmm.graph import Expansion
from cepmd.hmm.pieces import PronunciationGraph
from cepmd.io.htk.mmf_writer import format_models
from cepmd.io.htk.trees import read_questions
from cepmd.io.stored.directory import MODELS
from cepmd.kernels.emission import Mixtures, Moments, Occupancy
from cepmd.kernels.search import Posteriors
from cepmd.lm.contexts import Contexts
from cepmd.lm.lexicon import Lexicon, contexts_of_trees
from cepmd.lm.open_dictionary import Words
from cepmd.training import clustering
from cepmd.training.corpus import Example
from cepmd.training.schedule import Trainer, restored
from cepmd.training.statistics import Pass
from cepmd.values.config import Config
from cepmd.values.models import FEATURE_MEAN, FEATURE_VARIANCE, VARIANCE_FLOOR, Hmm, Macro, ModelBuilder, ModelSet
from cepmd.values.trees import Question, Roots, Trees, centre_phone

SEED_MIXTURES = 4  # of the monophones, which only have to align the speech
FRAMES_A_GAUSSIAN, MOST_MIXTURES = 100, 13


def config_for(config: Config, cross_word: bool) -> Config:
    """With the keys by which HVite and we name these triphones, whatever the user's files say of them."""
    wanted = {"allowcxtexp": True, "allowxwrdexp": cross_word, "forceleftbi": False, "forcerightbi": False}
    changed = {key: value for key, value in wanted.items() if getattr(config, key) != value}
    return config.with_values(forcecxtexp=True, **changed)


def check_contexts(words: Words, contexts: Contexts) -> None:
    """Refuses words that can have no triphones."""
    if marked := [phone for phone in sorted(contexts.dependent) if "-" in phone or "+" in phone]:
        cause = f"{some_of(marked)}: - and + mark the contexts of a triphone, so no phone's name may have them"
        raise CepmdError(None, cause, "rename these phones in the dictionary, or leave out --triphones")
    if contexts.dependent.issuperset(_triphones_in(words, contexts)):
        cause = "every word is one phone, so there are no triphones: contexts end at the edge of a word"
        raise CepmdError(None, cause, "spell them in phones, add --cross-word, or leave out --triphones")


def questions_for(path: str, words: Words, contexts: Contexts) -> list[Question]:
    """The questions in a file, with their phones in the case that the dictionary has."""
    phones = sorted(filter(None, contexts.neighbours))
    spellings = {phone.casefold(): phone for phone in phones}

    def respelt(name: re.Match[str]) -> str:
        return name[0] if name[0] in phones else spellings.get(name[0].casefold(), name[0])

    questions = [
        Question(name, tuple(re.sub(r"[^-+*?]+", respelt, pattern) for pattern in patterns))
        for name, patterns in read_questions(path)
    ]
    answers = clustering.answers_to(questions, _triphones_in(words, contexts))
    if not (answers.any(1) & ~answers.all(1)).any():
        cause = "none of its questions tells any two of the triphones apart"
        raise CepmdError(path, cause, f"ask about the dictionary's phones: {some_of(phones, 10)}")
    return questions


def _triphones_in(words: Words, contexts: Contexts) -> list[str]:
    return contexts.all_names(item.models for items in words.values() for item in items)


def _untied(monophones: ModelSet, phones: Collection[str]) -> ModelSet:
    """The monophones with trees that ask nothing, so that each stands for all its triphones, under their own names."""
    hmms = {phone: monophones.hmms[monophones.names[phone]] for phone in phones}
    roots = {phone: tuple(map(str, hmm.states)) for phone, hmm in hmms.items()}
    states = {str(state): state for state in range(monophones.state_count)}
    transitions = {phone: hmm.transitions for phone, hmm in hmms.items()}
    return dataclasses.replace(monophones, trees=Trees(roots, states, transitions))


@dataclass
class _ContextSums:
    """The frames that the monophones give to each state of each triphone, as rows of Σγx, Σγx² and Σγ.

    They are taken about `centre`. State s of the triphone at place p has the row p × `states` + s.
    """

    monophones: Pass
    places: Mapping[str, int]
    states: int
    centre: Floats

    def _rows_of(self, word: PronunciationGraph) -> list[int]:
        """The row of each of the word's nodes, or -1 for silence."""
        places = [self.places.get(name) for name in word.models] or [None]
        nodes = zip((places[model] for model in word.model_at), word.number_at, strict=True)
        return [-1 if place is None else place * self.states + number - 2 for place, number in nodes]

    def _of_piece(self, values: Floats, expansion: Expansion, found: Posteriors) -> Iterator[tuple[int, Doubles]]:
        by_word = [self._rows_of(word) if word else [-1] for word in expansion.words]
        starts = np.cumsum([0, *map(len, by_word)])
        rows = np.concatenate(by_word)[starts[expansion.word_at[found.nodes]] + expansion.place_at[found.nodes]]
        speech = rows >= 0
        seen, local = np.unique(rows[speech], return_inverse=True)
        centres = np.tile(self.centre, (max(len(seen), 1), 1))
        occupancy = Occupancy(found.frames[speech], local, found.weights[speech])
        moments = Moments.about(centres).add(Mixtures.of_singles(centres, np.ones_like(centres)), values, occupancy)
        return zip(seen.tolist(), moments.totals, strict=False)

    def __call__(self, examples: Sequence[Example]) -> dict[int, Doubles]:
        total: dict[int, Doubles] = {}
        for example in examples:
            if aligned := attempt(self.monophones.align, example):
                values, pieces = aligned
                for row, sums in (pair for piece in pieces for pair in self._of_piece(values, *piece)):
                    total[row] = total.get(row, 0) + sums
        return total


class Tied(NamedTuple):
    """Triphones of one Gaussian a state, their trees, and the frames of each leaf."""

    models: ModelSet
    roots: Roots
    frames: dict[str, float]

    def supported_sizes(self, weight: float) -> dict[str, int]:
        sizes = {leaf: round(weight * frames / FRAMES_A_GAUSSIAN) for leaf, frames in self.frames.items()}
        return {leaf: min(max(size, 1), MOST_MIXTURES) for leaf, size in sizes.items()}


def tie(
    monophones: ModelSet, trainer: Trainer, words: Words, contexts: Contexts, questions: Sequence[Question],
    leaves: int | None,
) -> Tied:  # fmt: skip
    """The triphones of `words`, tied by the monophones' alignment. With no `questions`, they come from the speech."""
    centre, variance, floor = (monophones.vector(name) for name in (FEATURE_MEAN, FEATURE_VARIANCE, VARIANCE_FLOOR))
    assert centre is not None and variance is not None and floor is not None  # as the flat start made them
    names, phones = _triphones_in(words, contexts), contexts.dependent
    states = len(monophones.hmms[monophones.names[centre_phone(names[0])]].states)
    places = {name: place for place, name in enumerate(names)}
    untied = _untied(monophones, phones)
    aligner = dataclasses.replace(trainer, lexicon=Lexicon(untied, words, trainer.corpus.config))
    task = _ContextSums(aligner.pass_with(untied), places, states, centre)
    # A trace of the data's own Gaussian is what a state with no frames gets.
    sums = np.tile(1e-6 * np.concatenate([0 * centre, variance, [1.0]]), (len(names) * states, 1))
    for part in trainer.workers.map(task, trainer.corpus.chunks(0), "contexts"):
        for row, values in part.items():
            sums[row] += values
    triphones = dict(zip(names, sums.reshape(len(names), states, -1), strict=True))
    tying = clustering.grow_trees(triphones, questions or clustering.questions_from(triphones, floor), floor, leaves)
    log.info(f"{len(names)} triphones share {len(tying.sums)} states")
    if leaves and len(tying.sums) != leaves:
        reason = "each phone needs its own" if len(tying.sums) > leaves else "the speech and the questions give no more"
        log.warning(f"there are {len(tying.sums)} tied states and not {leaves}, since {reason}")
    elif not leaves and len(tying.sums) == len(tying.roots) * states:
        log.warning("there is too little speech to split any state by its context, so these are monophones in effect")

    pools = ModelBuilder(monophones)
    pools.macros = [macro for macro in pools.macros if macro.type != "h" or macro.name not in phones]
    transitions = {phone: monophones.hmms[monophones.names[phone]].transitions for phone in tying.roots}
    pools.macros += [Macro("t", f"T_{phone}", item, MODELS) for phone, item in transitions.items()]
    tied_states = {}
    for leaf, totals in tying.sums.items():
        shift, spread = clustering.mean_and_variance(totals)
        mean, own = pools.add_mean(as_floats(centre + shift)), pools.add_variance(np.maximum(spread, floor))
        tied_states[leaf] = pools.add_state([(pools.add_gaussian(mean, own), 1.0)])
        pools.macros.append(Macro("s", leaf, tied_states[leaf], MODELS))
    models = _listing(pools.build(), Trees(tying.roots, tied_states, transitions), names)
    models = restored(format_models(models, binary=True), models)  # without the monophones' states
    return Tied(models, tying.roots, {leaf: float(row[-1]) for leaf, row in tying.sums.items()})


def _listing(models: ModelSet, trees: Trees, triphones: Iterable[str]) -> ModelSet:
    """The models with these triphones on their list too. Triphones with the same states are one physical model."""
    names, macros = dict(models.names), list(models.macros)
    hmms = {hmm: place for place, hmm in enumerate(models.hmms)}
    for name in triphones:
        if name not in names:
            hmm = Hmm(*trees.model_of(name))
            if hmm not in hmms:
                macros.append(Macro("h", name, hmms.setdefault(hmm, len(hmms)), MODELS))
            names[name] = hmms[hmm]
    return dataclasses.replace(models, hmms=tuple(hmms), macros=tuple(macros), names=names)


def finished(models: ModelSet, roots: Roots, words: Words, config: Config) -> ModelSet:
    """The models with their trees, and every triphone of `words` on their list, since HVite knows nothing of trees."""
    models = models.with_trees(roots)
    assert models.trees
    contexts = contexts_of_trees(roots, models.names, config.allowxwrdexp)
    return _listing(models, models.trees, _triphones_in(words, contexts))

"""From recordings and transcripts to a finished model directory."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Mapping

from cepmd.batch.journal import Journal
from cepmd.batch.workers import Workers
from cepmd.errors import CepmdError, UsageError, log, some_of
from cepmd.io.dictionary import Pronunciation
from cepmd.io.htk.trees import read_questions
from cepmd.io.stored.directory import ModelDirectory
from cepmd.lm.lexicon import PHONE_STATES, SHORT_PAUSE, SILENCE, SILENCE_WORD, Lexicon
from cepmd.training import TrainOptions, UpdateOptions, flat_start, growth, triphones
from cepmd.training.corpus import Corpus, Example
from cepmd.training.forward_backward import LEAST_BEAM
from cepmd.training.global_statistics import global_statistics, settle_front_end
from cepmd.training.held_out import PENALTIES, best_penalty, rivals
from cepmd.training.pauses import PAUSES, model_name, without_pauses
from cepmd.training.schedule import PassReport, Trainer
from cepmd.training.vocabulary import UNKNOWN, with_models
from cepmd.values.config import Config
from cepmd.values.models import ModelSet
from cepmd.values.network import WordNetwork

Words = dict[str, tuple[Pronunciation, ...]]

VARIANCE_FLOOR, NOISY_VARIANCE_FLOOR = 0.01, 0.1
ENCODER_VARIANCE_FLOOR, ENCODER_MIXTURES = 1.0, 4  # Few voices show little of how an encoder's frames can vary.
TRANSITION_FLOOR = 1e-3


def train_models(
    examples: list[Example],
    config: Config,
    options: TrainOptions,
    workers: Workers,
    dictionary: Mapping[str, tuple[Pronunciation, ...]] | None = None,
    journal: Journal | None = None,
    report: Callable[[PassReport], None] | None = None,
) -> tuple[ModelDirectory, int]:
    """The models, and how many of the examples went into them. A `dictionary` must have all their words."""
    if options.triphones and dictionary is None:
        raise UsageError(None, "triphones need the words' phones", "give a dictionary, with --dict")
    if not options.triphones and (options.questions or options.tied_states):
        raise UsageError(None, "--questions and --tied-states are for triphones", "add --triphones")
    questions = read_questions(options.questions) if options.questions else []
    examples = without_pauses(examples, dictionary) if options.silence else examples
    if options.encoder is not None:
        from cepmd.training.encoder import fitting

        config = fitting.front_end_for(examples, config)
    if options.augmented and "enhance" not in config.given and not config.encoder:
        config = config.with_values(enhance="LEARNED")
    corpus = Corpus(examples, settle_front_end(examples, config))
    if options.encoder is not None:
        rough = options._replace(encoder=None, mixtures=1, iterations=2, penalty=0.0, noise=(), rooms=())
        rough = rough._replace(triphones=False, questions=None, tied_states=None)
        own = dictionary and {word: dictionary[word] for example in examples for word in example.words}
        first = functools.partial(train_models, options=rough, workers=workers, dictionary=own)
        corpus = fitting.with_encoder(options.encoder, corpus, workers, options.seed, lambda *data: first(*data)[0])
    found = global_statistics(corpus, workers)
    spoken = {word for example in corpus.examples for word in example.words}
    if not spoken:
        raise CepmdError(None, "the transcripts hold no words", "write each line as: id word word")
    if unheard := sorted({word for example in examples for word in example.words} - spoken):
        log.warning(f"{some_of(unheard)}: no usable recording, so left out of the vocabulary")

    named = {word: model_name(word) if options.silence else word for word in sorted(spoken)}
    words: Words = {w: (Pronunciation(w, (named[w],)),) if dictionary is None else dictionary[w] for w in named}
    if options.states or dictionary is not None:
        units = sorted({name for word in words.values() for item in word for name in item.models})
        states = dict.fromkeys(units, options.states or PHONE_STATES)
    else:
        states = {named[word]: n for word, n in flat_start.states_by_duration(corpus.examples, found).items()}
    if options.silence:
        words = {word: tuple(map(flat_start.with_short_pause, items)) for word, items in words.items()}
        words[SILENCE_WORD] = (Pronunciation("", (SILENCE,)),)
        states = {name: count for name, count in states.items() if name not in PAUSES}
    skips = options.states is None and dictionary is None
    shapes = {name: flat_start.left_to_right(count, skips) for name, count in states.items()}
    usual = NOISY_VARIANCE_FLOOR if options.augmented else VARIANCE_FLOOR
    floor = options.variance_floor or (ENCODER_VARIANCE_FLOOR if corpus.config.encoder else usual)
    models = flat_start.flat_start(shapes, corpus.config.targetkind.plain, found, options.silence, floor)

    update = UpdateOptions(least_examples=1, transition_floor=TRANSITION_FLOOR, beam=options.beam or (LEAST_BEAM,))
    optional = SILENCE_WORD if options.silence else None
    trainer = Trainer(corpus, Lexicon(models, words), update, workers, optional, journal, report)
    unknown = [UNKNOWN] * (dictionary is not None)
    loop = any(len(example.words) > 1 for example in examples)
    tied = None
    if options.triphones:
        triphones.check_phones(states)
        seed = growth.stages(dict.fromkeys(states, triphones.SEED_MIXTURES), options.silence, options.iterations or 3)
        passes = [sizes for stage in seed for sizes in stage]
        tied = triphones.tie(trainer.run(models, passes), trainer, words, states, questions, options.tied_states)
        models, corpus.config = tied.models, corpus.config.with_values(forcecxtexp=True)
        lexicon = Lexicon(models, triphones.spelt_in_context(words, states))
        trainer = dataclasses.replace(trainer, lexicon=lexicon, earlier=len(passes))

    def finished(models: ModelSet, vocabulary: list[str], penalty: float, others: Words) -> ModelDirectory:
        """The network has only the words of `vocabulary`."""
        whole = others | words
        models = triphones.finished(models, tied.roots, whole) if tied else models
        return ModelDirectory(models, corpus.config, whole, word_network(vocabulary, loop, optional, penalty))

    def supported(weight: float) -> dict[str, int]:
        if tied:
            sizes = tied.supported_sizes(weight)
        else:
            sizes = growth.supported_sizes(states, corpus.examples, words, found, weight)
        return {name: min(size, ENCODER_MIXTURES) for name, size in sizes.items()} if corpus.config.encoder else sizes

    models, held, trial = growth.train(trainer, models, supported, options, dictionary is not None)
    heard = [word for word in words if word != SILENCE_WORD and word not in unknown]
    penalty = PENALTIES[0] if options.penalty is None else options.penalty
    if options.penalty is None and held and loop:
        penalty = best_penalty(finished(trial, rivals(heard, held), 0.0, {}), held, workers)
    others = with_models(dictionary or {}, {*states, *((SILENCE, SHORT_PAUSE) if options.silence else ())})
    if options.silence:
        others = {word: tuple(map(flat_start.with_short_pause, items)) for word, items in others.items()}
    return finished(models, heard, penalty, others), sum(not example.copy for example in corpus.examples)


def word_network(vocabulary: list[str], loop: bool, silence: str | None, penalty: float) -> WordNetwork:
    """One word, or a loop of any number. Silence is optional, so that audio may be trimmed to the word."""
    network = WordNetwork()
    start = network.add()
    before, after = network.add(after=start), network.add()
    for word in vocabulary:
        network.link(network.add(word, before, penalty if loop else 0.0), after)
    end = network.add(after=after)
    if loop:
        network.link(after, before)
    if silence:
        lead, pause = network.add(silence, start), network.add(silence, after)
        network.link(lead, before)
        network.link(pause, end)
        if loop:
            network.link(pause, before)
            network.link(lead, end)
    return network

"""From recordings and transcripts to a finished model directory."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from cepmd.batch.journal import Journal
from cepmd.batch.workers import Workers
from cepmd.errors import CepmdError, log, some_of
from cepmd.io.dictionary import Pronunciation
from cepmd.io.stored.directory import ModelDirectory
from cepmd.lm.lexicon import PHONE_STATES, SHORT_PAUSE, SILENCE, SILENCE_WORD, Lexicon, contexts_of_trees
from cepmd.lm.open_dictionary import Words
from cepmd.training import TrainOptions, flat_start, growth, triphones
from cepmd.training.corpus import Corpus, Example
from cepmd.training.forward_backward import LEAST_BEAM
from cepmd.training.global_statistics import global_statistics, settle_front_end
from cepmd.training.held_out import PENALTIES, PHONE_PENALTIES, best_penalty, rivals
from cepmd.training.schedule import Reporter, Trainer
from cepmd.training.update import UpdateOptions
from cepmd.training.vocabulary import PAUSES, UNKNOWN, with_models, without_pauses
from cepmd.values.config import Config
from cepmd.values.models import ModelSet
from cepmd.values.network import WordNetwork

VARIANCE_FLOOR, NOISY_VARIANCE_FLOOR = 0.01, 0.1
ENCODER_VARIANCE_FLOOR, ENCODER_MIXTURES = 1.0, 4  # Few voices show little of how an encoder's frames can vary.
TRANSITION_FLOOR = 1e-3
# If over this share of the sentences start or end with one word, the transcripts cannot tell that word from the pause
# beside it. For the first passes, pauses then go only to silence: on Kaldi's yesno, that takes 94.2 to 99.6. Where the
# words vary, it moves development results by a point either way.
SAME_EDGE, GUIDED_PASSES = 1 / 3, 4


def train_models(
    examples: list[Example],
    config: Config,
    options: TrainOptions,
    workers: Workers,
    dictionary: Words | None = None,
    journal: Journal | None = None,
    report: Reporter | None = None,
) -> tuple[ModelDirectory, int]:
    """The models, and how many of the examples went into them. A `dictionary` must have all their words."""
    if options.silence:
        examples = without_pauses(examples, dictionary)
    corpus = _corpus(examples, config, options, workers, dictionary)
    found = global_statistics(corpus, workers)
    spoken = {word for example in corpus.examples for word in example.words}
    if not spoken:
        raise CepmdError(None, "the transcripts hold no words", "write each line as: id word word")
    if unheard := sorted({word for example in examples for word in example.words} - spoken):
        log.warning(f"{some_of(unheard)}: no usable recording, so left out of the vocabulary")

    penalties: Sequence[float] = PENALTIES
    if flat_start.are_phones(corpus.examples):
        penalties, options = PHONE_PENALTIES, options._replace(states=options.states or PHONE_STATES)
    words, states = _units(sorted(spoken), dictionary, corpus.examples, options)
    skips = options.states is None and dictionary is None
    shapes = {name: flat_start.left_to_right(count, skips) for name, count in states.items()}
    floor = _variance_floor(options, corpus.config)
    models = flat_start.flat_start(shapes, corpus.config.targetkind.plain, found, options.silence, floor)
    optional = SILENCE_WORD if options.silence else None
    update = UpdateOptions(transition_floor=TRANSITION_FLOOR)
    beam = options.beam or (LEAST_BEAM,)
    guided = GUIDED_PASSES if options.silence and _share_of_commonest_edge(corpus.examples) > SAME_EDGE else 0
    trainer = Trainer(corpus, Lexicon(models, words), update, workers, beam, optional, journal, report, guided=guided)

    tied = None
    if options.triphones:
        contexts = contexts_of_trees(states, models.names, options.cross_word)
        triphones.check_contexts(words, contexts)
        questions = triphones.questions_for(options.questions, words, contexts) if options.questions else []
        seed = growth.stages(dict.fromkeys(states, triphones.SEED_MIXTURES), options.silence, options.iterations or 3)
        monophones = trainer.run(models, [split for stage in seed for split in stage])
        corpus.config = triphones.config_for(corpus.config, options.cross_word)
        tied = triphones.tie(monophones, trainer, words, contexts, questions, options.tied_states)
        models = tied.models
        trainer.lexicon = Lexicon(models.with_trees(tied.roots), words, corpus.config)

    def supported(weight: float) -> dict[str, int]:
        sizes = tied.supported_sizes(weight) if tied else growth.supported_sizes(states, corpus.examples, words, weight)
        return {name: min(size, ENCODER_MIXTURES) for name, size in sizes.items()} if corpus.config.encoder else sizes

    grown = growth.train(trainer, models, supported, options, of_phones=dictionary is not None)
    loop = any(len(example.words) > 1 for example in examples)

    def finished(models: ModelSet, vocabulary: list[str], penalty: float, whole: Words) -> ModelDirectory:
        """A directory with the dictionary `whole`, and a network of the words of `vocabulary`."""
        if tied:
            models = triphones.finished(models, tied.roots, whole, corpus.config)
        network = word_network(vocabulary, loop, optional, penalty)
        return ModelDirectory(models, corpus.config, whole, network, language=options.language)

    no_words = {SILENCE_WORD} if dictionary is None else {SILENCE_WORD, UNKNOWN}
    heard = [word for word in words if word not in no_words]
    if options.penalty is not None:
        penalty = options.penalty
    elif grown.held and loop:
        trial = finished(grown.trial, rivals(heard, grown.held), 0.0, words)
        penalty = best_penalty(trial, penalties, grown.held, workers)
    else:
        penalty = penalties[0]
    if options.silence:
        others = _with_short_pauses(with_models(dictionary or {}, {*states, SILENCE, SHORT_PAUSE}))
    else:
        others = with_models(dictionary or {}, states)
    directory = finished(grown.models, heard, penalty, {**others, **words})
    return directory, sum(not example.copy for example in corpus.examples)


def _corpus(
    examples: list[Example], config: Config, options: TrainOptions, workers: Workers, dictionary: Words | None
) -> Corpus:
    """The examples under the front end that the models are to have."""
    if options.encoder is None:
        if options.augmented and "enhance" not in config.given and not config.encoder:
            config = config.with_values(enhance="LEARNED")
        return Corpus(examples, settle_front_end(examples, config))

    from cepmd.training.encoder import fitting

    def rough_models(sample: list[Example], keys: Config) -> ModelDirectory:
        rough = options._replace(encoder=None, mixtures=1, iterations=2, penalty=0.0, noise=(), room=())
        rough = rough._replace(triphones=False, cross_word=False, questions=None, tied_states=None)
        own = dictionary and {word: dictionary[word] for example in examples for word in example.words}
        return train_models(sample, keys, rough, workers, own)[0]

    corpus = Corpus(examples, settle_front_end(examples, fitting.front_end_for(examples, config)))
    return fitting.with_encoder(options.encoder, corpus, workers, options.seed, rough_models)


def _units(
    spoken: list[str], dictionary: Words | None, examples: list[Example], options: TrainOptions
) -> tuple[Words, dict[str, int]]:
    """The models that each word is made of, and the number of states of each model but the pauses."""
    words: Words
    if dictionary is None:  # A whole word's model must not take the name of a pause's.
        names = {word: f"{word}_word" if options.silence and word in PAUSES else word for word in spoken}
        words = {word: (Pronunciation(word, (name,)),) for word, name in names.items()}
    else:
        words = {word: dictionary[word] for word in spoken}
    if dictionary is None and not options.states:
        states = {names[word]: count for word, count in flat_start.states_by_duration(examples).items()}
    else:
        units = sorted({name for items in words.values() for item in items for name in item.models})
        states = dict.fromkeys(units, options.states or PHONE_STATES)
    if not options.silence:
        return words, states
    words = {**_with_short_pauses(words), SILENCE_WORD: (Pronunciation("", (SILENCE,)),)}
    return words, {name: count for name, count in states.items() if name not in PAUSES}


def _with_short_pauses(words: Words) -> Words:
    def ended(item: Pronunciation) -> Pronunciation:
        if item.models[-1:] in ((SILENCE,), (SHORT_PAUSE,)):
            return item
        return Pronunciation(item.output, (*item.models, SHORT_PAUSE), item.probability)

    return {word: tuple(map(ended, items)) for word, items in words.items()}


def _share_of_commonest_edge(examples: list[Example]) -> float:
    sentences = [example.words for example in examples if example.words]
    counts = (Counter(words[edge] for words in sentences) for edge in (0, -1))
    return max(max(count.values()) for count in counts) / len(sentences)


def _variance_floor(options: TrainOptions, config: Config) -> float:
    if options.variance_floor:
        return options.variance_floor
    if config.encoder:
        return ENCODER_VARIANCE_FLOOR
    return NOISY_VARIANCE_FLOOR if options.augmented else VARIANCE_FLOOR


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

"""`mdtrain`: models from nothing, from a model directory, or re-estimated as by HERest."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

from cepmd.acoustic.gmm.model import config_for
from cepmd.batch.batch import Batch
from cepmd.errors import CepmdError, log
from cepmd.io import guard
from cepmd.io.atomic import write_file, write_files
from cepmd.io.entries import parse_entry
from cepmd.io.htk import mmf
from cepmd.io.htk.adaptation import AdaptationKeys
from cepmd.io.htk.config import Configuration
from cepmd.io.htk.mmf_writer import format_models
from cepmd.io.htk.transforms import TransformFiles, models_and_transforms
from cepmd.io.inputs import gather_pairs
from cepmd.io.stored.directory import check_replaceable
from cepmd.io.text import read_bytes
from cepmd.io.transcripts import Transcripts
from cepmd.lm.lexicon import SILENCE_WORD, Lexicon
from cepmd.training import AUTO, TrainOptions, reestimation
from cepmd.training.corpus import Corpus, Example, examples_of, respelt
from cepmd.training.schedule import Trainer
from cepmd.training.statistics import Statistics
from cepmd.training.transforms import with_input_transforms, write_transforms
from cepmd.training.vocabulary import pronounced, read_dictionaries
from cepmd.values.config import Config
from cepmd.values.models import ModelSet

JOURNAL = ".mdtrain.journal"
FEW_TAKES = 20  # of the median word

ExampleReader = Callable[[Config], list[Example]]


def train(
    read_examples: ExampleReader, options: TrainOptions, configuration: Configuration, batch: Batch
) -> str | None:
    """Trains and writes the models. It returns a piece of advice, if it has one."""
    if options.language:
        from cepmd.lm.any_language import check_language

        check_language(options.language)
    if options.as_herest:
        _reestimate(read_examples, options, configuration, batch)
    elif options.start:
        _adapt(options.start, read_examples, options, configuration, batch)
    else:
        return _from_nothing(read_examples, options, configuration.load(), batch)
    return None


def listed_examples(
    files: Sequence[str], transcripts: Transcripts, batch: Batch, in_pairs: bool, config: Config
) -> list[Example]:
    """The examples that `files` and the batch's lists name. With `in_pairs`, each has a second file, as for -r."""
    if not in_pairs:
        entries, seconds = batch.listed(files), []
    else:
        pairs = gather_pairs(files, batch.lists, "-r takes the old and the new features")
        entries = [batch.placed(entry) for entry, _ in pairs]
        seconds = [batch.placed(parse_entry(path)) for _, path in pairs]
        guard.note_input(*(entry.path for entry in (*entries, *seconds)))
    return examples_of(entries, transcripts, config, seconds, batch.tally)


def _check_outputs(options: TrainOptions, batch: Batch, model_files: Iterable[Path] = ()) -> None:
    """Refuses a run that would cost a file. It is called once the inputs are known, and before any work."""
    try:
        guard.check_outputs([options.stats, *model_files])
        if not options.as_herest:
            check_replaceable(options.out or "")
    except CepmdError:
        batch.tally.total = 0  # Nothing was tried.
        raise


def _from_nothing(read_examples: ExampleReader, options: TrainOptions, config: Config, batch: Batch) -> str | None:
    # Each kind of training imports its own, since recipes start HERest's short passes by the dozen.
    from cepmd.augment.rooms import is_measured, room_named
    from cepmd.training.from_nothing import train_models
    from cepmd.training.garbage import Others, with_garbage

    out = Path(options.out or "")
    examples = read_examples(config)
    noises = tuple(noise if noise == AUTO else batch.place(noise) for noise in options.noise)
    options = options._replace(noise=noises, room=tuple(map(room_named, options.room)))
    others = Others(*([*map(batch.placed, entries)] for entries in Others.beside(batch.lists)))
    sources = [*options.dictionary, *filter(None, [options.questions]), *filter(is_measured, options.room)]
    sources += [noise for noise in noises if noise != AUTO]
    guard.note_input(*sources, *(entry.path for entries in others for entry in entries))
    _check_outputs(options, batch)

    dictionary = None
    if not options.dictionary and (options.normalise or not options.language):  # These have their own spellings.
        examples = respelt(examples, None, options.normalise)
    if options.of_phones:
        examples, dictionary = pronounced(examples, read_dictionaries(options.dictionary), options.language, out)
    keys = options, config.as_text(), [example.key for example in examples]
    with batch.journal(out / JOURNAL, sources, keys) as journal, batch.workers() as workers:
        report = partial(_report, options, batch)
        trained, done = train_models(examples, config, options, workers, dictionary, journal, report)
        with_garbage(trained, others, workers).write(out, options.binary or config.savebinary)
    batch.tally.done = done

    takes = sorted(Counter(word for example in examples for word in example.words).values())
    if dictionary is None and trained.config.sourcerate and not options.encoder and takes[len(takes) // 2] < FEW_TAKES:
        return "with so few takes, --encoder openai/whisper-tiny understands other voices far better"
    return None


def _adapt(
    start: str, read_examples: ExampleReader, options: TrainOptions, configuration: Configuration, batch: Batch
) -> None:
    from cepmd.training import adaptation

    stored = adaptation.read_whole(start, configuration.load)
    examples = read_examples(stored.config)
    guard.note_input(*options.dictionary)
    _check_outputs(options, batch)
    with batch.workers() as workers:
        adapted, done = adaptation.adapt_models(stored, examples, options, workers, partial(_report, options, batch))
    adapted.write(options.out or "", options.binary or stored.config.savebinary)
    batch.tally.done = done


def _reestimate(
    read_examples: ExampleReader, options: TrainOptions, configuration: Configuration, batch: Batch
) -> None:
    config = configuration.load()
    options = options._replace(
        binary=options.binary or config.savebinary,
        transforms=tuple(map(batch.place, options.transforms)),
        transform_out=batch.place(options.transform_out),
    )
    dictionary = read_dictionaries(options.dictionary) if options.dictionary else None
    examples = read_examples(config)
    of_models, of_transforms = models_and_transforms(options.mmf)
    models = mmf.read_models(of_models, options.hmmlist, options.hmm_dir, options.hmm_ext)
    transforms = TransformFiles(models, options.transforms, of_transforms)
    examples = respelt(examples, models.names if dictionary is None else dictionary, options.normalise)
    model_files = sorted({macro.file for macro in models.macros})
    targets = {} if options.update == "a" else reestimation.targets_of([*model_files, *of_transforms], options)
    # As in HTK, a model file may be replaced by its own new version.
    guard.allow_replacing(*(path for file, path in targets.items() if path.resolve() == Path(file).resolve()))
    _check_outputs(options, batch, targets.values())

    journal_path = Path(options.out or Path(model_files[-1]).parent, JOURNAL)
    has_checkpoints = (options.iterations or 1) > 1
    keys = options, config.as_text(), [example.key for example in examples] if has_checkpoints else []
    with batch.journal(journal_path, [*options.dictionary, *model_files], keys) as journal, batch.workers() as workers:
        corpus = Corpus(examples, config, configuration.load(side=2) if options.retrain else None)
        corpus.config = config_for(models, config)
        trainer = Trainer(
            corpus,
            Lexicon(models, dictionary, corpus.config),
            reestimation.update_options(options, configuration.of),
            workers,
            options.beam,
            # A dictionary that mdtrain wrote brings its optional silence with it.
            optional=SILENCE_WORD if dictionary and SILENCE_WORD in dictionary else None,
            journal=journal,
            report=partial(_report, options, batch),
        )
        if options.update == "a":
            adaptation_keys = AdaptationKeys.of(configuration.of("HADAPT"), models.dimensions)
            batch.tally.done = write_transforms(models, trainer, transforms, adaptation_keys, options)
            return
        if options.use_transforms:
            models = with_input_transforms(models, trainer, transforms, options)
        models = reestimation.reestimate(models, trainer, options)
        contents = {targets[file]: format_models(models, options.binary, file) for file in model_files}
        write_files(contents | {targets[file]: read_bytes(file) for file in of_transforms})
    batch.tally.done = len(trainer.corpus.examples)


def _report(options: TrainOptions, batch: Batch, number: int, models: ModelSet, statistics: Statistics) -> None:
    if log.isEnabledFor(logging.INFO):  # HERest's line, on its stream, because scripts look for it there
        batch.write(f"Reestimation complete - average log prob per frame = {statistics.average:e}\n".encode())
        log.info(f"pass {number}: {len(models.live)} Gaussians, {statistics.frames} frames")
    if options.stats:
        write_file(options.stats, reestimation.format_occupancies(models, statistics))

"""mdtrain."""

from __future__ import annotations

import functools
import re
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click
from click.core import ParameterSource

from cepmd.batch.batch import Batch
from cepmd.errors import UsageError, log
from cepmd.training import AUTO, TrainOptions, UpdateOptions

from . import options
from .base import Command, FolderAndExtension, Number, write_out
from .batches import batch
from .console import CONSOLE
from .mix import ROOM, ROOM_HELP
from .transforms import InputTransforms, Placed, input_transforms

if TYPE_CHECKING:
    from cepmd.training.corpus import Example
    from cepmd.training.schedule import PassReport, Trainer
    from cepmd.values.config import Config
    from cepmd.values.models import ModelSet

REFUSED = {"-l": "a limit on each speaker's files", "-z": "one file of all transforms", "-E": "parent transforms"}
REFUSED |= {"-p": "accumulator files: use -j or --scheduler", "-G": "other label formats"}
FEW_TAKES = 20  # of the median word
# The options that only some ways of training take.
_FLAT_START = set(TrainOptions._fields) - {"mixtures", "iterations", "beam"}
_UPDATING = {"least_examples", "least_variance", "weight_floor", "retrain", "extension"}
_TRANSFORMS = {*InputTransforms._fields, "transform_out"}


class Saving(NamedTuple):
    out: str | None
    extension: str | None
    binary: bool
    stats: str | None


_HEREST = "Re-estimating models, as HERest does"
_updating = options.group(
    "updating",
    UpdateOptions,
    click.option(
        "-u",
        "--update",
        default="tmvw",
        help="Transitions, means, variances, weights; with p, by MAP; or a alone, for transforms.",
    ),
    click.option(
        "-m", "--min-examples", "least_examples", type=int, default=3, help="With -H: fewer leave a model as is."
    ),
    click.option(
        "-v", "--min-variance", "least_variance", type=Number(0), default=0.0, help="With -H and no varFloor1."
    ),
    click.option("-w", "--weight-floor", type=Number(0), default=0.0, help="With -H: in units of 0.00001."),
)
_retrain = click.option("-r", "--retrain", is_flag=True, help="With -H: single-pass retraining, from pairs of files.")
_transform_out = click.option(
    "-K", "--transform-out", type=FolderAndExtension(), metavar="DIR [EXT]", help="With -u a: where to write them."
)


@click.command("train", cls=Command, refused=REFUSED)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[HMMLIST] [FILE...]")
@batch
@options.labels
@options.group(
    "saving",
    Saving,
    click.option("-M", "--out", type=options.FOLDER, help="Where to write the models.  [default with -H: in place]"),
    click.option("-o", "--out-ext", "extension", help="With -H: a new extension for the model files."),
    click.option("-B", "--binary", is_flag=True, help="Write binary model files."),
    click.option("-s", "--stats", type=options.PATH, help="Write each state's occupancy, as HERest does."),
)
@click.option("--from", "start", type=options.FOLDER, help="Adapt this model to the recordings' speaker or microphone.")
@click.option("--dict", "dictionary", type=options.PATH, help="Pronunciations: the models are then of phones.")
@click.option("--normalise", is_flag=True, help="Fold the transcripts' case, and drop the punctuation round words.")
@options.group(
    "shape",
    TrainOptions,
    click.option("--encoder", metavar="NAME|DIR", help="Train on a pretrained network's frames: openai/whisper-tiny."),
    click.option("--triphones", is_flag=True, help="With --dict: word-internal triphones, tied by decision trees."),
    click.option("--questions", type=options.PATH, help="The trees' QS lines.  [default: from clustering the phones]"),
    click.option("--tied-states", type=options.COUNT, help="The trees' leaves.  [default: from the recordings]"),
    click.option("--states", type=click.IntRange(1, 500), help="States a model.  [default: from each word's length]"),
    click.option("--mixtures", type=click.IntRange(1, 4096), help="Gaussians a state.  [default: from the recordings]"),
    click.option("--iterations", type=options.COUNT, help="Passes for each mixture size.  [default: 4; with -H, 1]"),
    click.option("--silence/--no-silence", default=True, help="Model the silence round and between words."),
    click.option("--variance-floor", type=Number(1e-6, 1), help="As a share of the data's variance.  [default: 0.01]"),
    click.option(
        "--penalty", type=Number(), help="The insertion penalty that wdnet keeps.  [default: from the recordings]"
    ),
    click.option("--noise", type=options.PATH, multiple=True, help="Also train on noisy copies: auto, or a recording."),
    click.option(
        "--room",
        "rooms",
        type=options.PATH,
        multiple=True,
        metavar=ROOM,
        help=f"Also train in a room: {ROOM_HELP}",
    ),
    click.option("--seed", type=click.IntRange(0), default=0, help="The same seed gives the same noisy copies."),
)
@options.under(_HEREST, options.model_files, _updating, _retrain)
@options.under("HTK's transforms", input_transforms("-a", "With -u a: align"), _transform_out)
@options.beam
@options.configuration
@click.option("-c", "--mixture-beam", hidden=True, expose_value=False)
def command(
    files: tuple[str, ...],
    saving: Saving,
    start: str | None,
    dictionary: str | None,
    normalise: bool,
    shape: TrainOptions,
    updating: UpdateOptions,
    retrain: bool,
    transforms: InputTransforms,
    transform_out: Placed | None,
    beam: tuple[float, ...] | None,
    model_files: options.ModelFiles,
    labels: options.Labels,
    configuration: options.Configuration,
    batch: Batch,
) -> None:
    """Train HMMs from recordings and their transcripts.

    Without -H, it makes a finished model directory from nothing, or --from another. With -H and a model list, it is
    HERest: the labels name models, or words with --dict, and --mixtures splits first as HHEd's MU does.

    \b
    Examples:
      mdtrain -S data/train.scp -I data/train.txt -M model
      mdtrain --from model -S data/train.scp -I data/train.txt -M mine
      mdtrain -C model/config -S data/train.scp -I data/train.txt -M next \\
        --dict model/dict -H model/hmms.mmf model/hmmlist
    """
    from cepmd.augment.rooms import is_measured, room_named
    from cepmd.io import lists
    from cepmd.io.dictionary import read_dictionary
    from cepmd.io.htk import mmf
    from cepmd.training import adaptation, reestimation
    from cepmd.training.corpus import Corpus, examples_of, respelt
    from cepmd.training.from_nothing import train_models
    from cepmd.training.garbage import Others, with_garbage
    from cepmd.training.vocabulary import pronounced

    stored = adaptation.read_whole(start, configuration.load) if start else None
    config = stored.config if stored else configuration.load()
    _check_usage(files, saving, updating.update, model_files.given, bool(start))
    inputs, words = files[model_files.given :], read_dictionary(dictionary) if dictionary else None
    pairs = [pair for path in batch.lists for pair in lists.read_pairs(path)] if retrain else []
    if retrain and (len(inputs) % 2 or not (inputs or pairs)):
        raise UsageError(None, "-r takes pairs of files", "list the old and the new features on each line of -S")
    pairs += zip(map(lists.parse_entry, inputs[::2]), inputs[1::2], strict=True) if retrain else ()
    entries = [batch.placed(entry) for entry, _ in pairs] or batch.listed(inputs)
    transcripts, tally = labels.load(model_files.given), batch.tally
    entries = entries if retrain else transcripts.by_turn(entries)
    tally.total = len(entries)
    examples = examples_of(entries, transcripts, config, [batch.placed(lists.parse_entry(path)) for _, path in pairs])
    report, binary = functools.partial(_report, saving.stats), saving.binary or config.savebinary
    if stored:
        with batch.workers() as workers:
            stored, done = adaptation.adapt_models(
                stored, examples, workers, dictionary, shape.iterations, beam or (), report
            )
        stored.write(saving.out or "", binary)
        tally.done = done
        return

    models = None
    if model_files.given:
        models = mmf.read_models(model_files.mmfs, files[0], model_files.hmm_folder, model_files.hmm_extension)
    if words is not None and models is None:
        examples, vocabulary = pronounced(examples, words, saving.out or "")
    else:
        examples = respelt(examples, models.names if models and words is None else words, normalise)
        vocabulary = None
    sources = [
        *filter(None, [dictionary, shape.questions]),
        *sorted({macro.file for macro in (models.macros if models else ())}),
    ]
    shape = shape._replace(noise=tuple(noise if noise == AUTO else batch.place(noise) for noise in shape.noise))
    shape = shape._replace(rooms=tuple(map(room_named, shape.rooms)))
    sources += [*(noise for noise in shape.noise if noise != AUTO), *filter(is_measured, shape.rooms)]
    others = Others(*([*map(batch.placed, found)] for found in Others.beside(() if models else batch.lists)))
    keys = [example.key for example in examples]
    path = Path(saving.out or Path(sources[-1]).parent, ".mdtrain.journal")
    with batch.journal(path, sources, config.as_text(), keys) as journal, batch.workers() as workers:
        if models is None:
            shape = shape._replace(beam=beam or ())
            trained, done = train_models(examples, config, shape, workers, vocabulary, journal, report)
            trained = with_garbage(trained, others, workers)
            trained.write(saving.out or "", binary)
            _suggest_encoder(examples, trained.config, words is None)
        else:
            corpus = Corpus(examples, config, configuration.load(side=2) if retrain else None)
            updating = _with_map_keys(updating, configuration)._replace(beam=beam or ())
            trainer = reestimation.trainer_for(models, corpus, words, updating, workers, journal, report)
            if updating.update == "a":
                done = _transforms(
                    models, trainer, configuration, transforms, transform_out or (".", None), batch, binary
                )
            else:
                models = reestimation.reestimate(models, trainer, shape.iterations or 1, shape.mixtures, retrain)
                reestimation.save_as_loaded(models, saving.out, saving.extension, binary)
                done = len(trainer.corpus.examples)
    tally.done = done


def _with_map_keys(updating: UpdateOptions, configuration: options.Configuration) -> UpdateOptions:
    from cepmd.io.htk.adaptation import MapKeys

    return updating._replace(**MapKeys.of(configuration.of("HMAP"))._asdict()) if "p" in updating.update else updating


def _transforms(
    models: ModelSet, trainer: Trainer, configuration: options.Configuration, given: InputTransforms, out: Placed,
    batch: Batch, binary: bool,
) -> int:  # fmt: skip
    from cepmd.io.htk.adaptation import AdaptationKeys
    from cepmd.training.transforms import Request, write_transforms

    keys, folders = AdaptationKeys.of(configuration.of("HADAPT"), models.dimensions), [*map(batch.place, given.folders)]
    request = Request(given.speaker_mask, folders, given.extension, given.use_transforms, batch.place(out[0]), out[1])
    return write_transforms(models, trainer, keys, request, binary)


def _check_usage(files: tuple[str, ...], saving: Saving, update: str, herest: bool, adapts: bool) -> None:
    context = click.get_current_context()
    if not re.fullmatch("[tmvw]+|a|[mvw]*p[mvw]+|[mvw]+p", update):
        remedy = "use letters from tmvw; p with letters from mvw; or a alone"
        raise UsageError(None, f"-u {update} is not supported", remedy)
    meaningless = [
        (not herest and not adapts, "without -H", {"update", *_UPDATING, *_TRANSFORMS}),
        (herest, "with -H", {"start", *_FLAT_START}),
        (adapts, "with --from", {"update", "mixtures", *_FLAT_START, *_UPDATING, *_TRANSFORMS}),
        (update != "a", "without -u a", _TRANSFORMS),
        (update == "a", "with -u a", {"mixtures", "iterations", "stats", *_UPDATING}),
        ("p" in update, "with -u p, which reads MINEGS, MINVAR and MIXWEIGHTFLOOR", _UPDATING - {"extension"}),
    ]
    for way, names in (row[1:] for row in meaningless if row[0]):
        for param in context.command.params:
            if param.name in names and context.get_parameter_source(param.name) == ParameterSource.COMMANDLINE:
                raise UsageError(None, f"{param.opts[0]} has no meaning {way}", "leave it out")
    if herest and not files:
        raise UsageError(None, "-H needs the model list", "give HMMLIST after the options")
    if not herest and not saving.out:
        raise UsageError(None, "there is nowhere to write the models", "give -M DIR")


def _suggest_encoder(examples: list[Example], config: Config, whole_words: bool) -> None:
    takes = sorted(Counter(word for example in examples for word in example.words).values())
    if whole_words and config.sourcerate and not config.encoder and takes[len(takes) // 2] < FEW_TAKES:
        CONSOLE.say(
            f"{CONSOLE.program}: with so few takes, --encoder openai/whisper-tiny understands other voices far better"
        )


def _report(stats: str | None, report: PassReport) -> None:
    import logging

    from cepmd.io.atomic import write_file
    from cepmd.training.reestimation import format_occupancies

    if log.isEnabledFor(logging.INFO):  # HERest's line, on its stream, because scripts look for it there
        write_out(f"Reestimation complete - average log prob per frame = {report.statistics.average:e}\n")
        log.info(f"pass {report.number}: {len(report.models.live)} Gaussians, {report.statistics.frames} frames")
    if stats:
        write_file(stats, format_occupancies(report.models, report.statistics))

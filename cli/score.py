"""mdscore."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from cepmd.errors import UsageError
from cepmd.scoring import MISSING, ScoreOptions, Sections

from . import options
from .base import Command, write_out

if TYPE_CHECKING:
    from cepmd.values.config import Config

JsonTags = dict[str, str] | None  # None asks for text

REFUSED = dict.fromkeys(["-w", "-u"], "word spotting") | dict.fromkeys(["-g", "-G"], "other label formats")

# The parameters that go with each kind of scoring other than of words.
_WITH_ANY = ("files", "lists", "as_json", "tags", "missing")
_PARAMETERS = {
    "masks": _WITH_ANY,
    "audio": (*_WITH_ANY, "by_file", "configs", "settings", "source_format", "channel"),
    "slots": (*_WITH_ANY, "label_files", "alignments"),
    "times": (*_WITH_ANY, "label_files", "label_folder", "label_extension", "by_file"),
}
_ONLY_IN_TEXT = ("alignments", "confusions", "nist_layout", "sentence_label", "word_label")


@click.command("score", cls=Command, refused=REFUSED)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[WORDLIST] HYPOTHESES...")
@options.labels
@click.option("-S", "--list", "lists", type=options.PATH, multiple=True, help="A list of files of hypotheses.")
@click.option("--masks", type=options.PATH, metavar="REFERENCE", help="Score files of masks against these masks.")
@click.option("--audio", type=options.PATH, metavar="CLEAN", help="Score enhanced audio against this: SI-SDR and STOI.")
@click.option("--slots", is_flag=True, help="Score the intents and slots in lines of JSON.")
@click.option("--times", is_flag=True, help="Score the boundaries of words and phones.")
@click.option("--json", "as_json", is_flag=True, help="Write JSON, for scripts and for cepmd report.")
@click.option("--tag", "tags", multiple=True, metavar="KEY=VALUE", help="Kept in the JSON: method, noise, snr.")
@options.group(
    "scoring",
    ScoreOptions,
    click.option(
        "--missing", type=click.Choice(MISSING), default="delete",
        help="A reference with no hypothesis: leave it out as HResults does, count it as deleted, or fail.",
    ),
    click.option(
        "--characters/--no-characters", default=None,
        help="Count characters in place of words.  [default: in scripts with no spaces]",
    ),
    click.option(
        "--ids/--no-ids", default=None,
        help="Whether lines of plain text start with ids; else they pair in order.  [default: by their look]",
    ),
    click.option(
        "-e", "--equivalent", "equivalences", nargs=2, multiple=True, metavar="CLASS WORD",
        help="Score WORD as CLASS; the class ??? drops it. Later ones apply first.",
    ),
    click.option("-z", "--null-class", default="???", help="Another name for that class."),
    click.option("-c", "--ignore-case", is_flag=True, help="Compare words in upper case."),
    click.option("--normalise", is_flag=True, help="Fold case, and drop the punctuation round words."),
    click.option("-s", "--strip-contexts", is_flag=True, help="Score a-b+c as b."),
    click.option("-n", "--nist-weights", "nist", is_flag=True, help="Align with NIST's weights."),
    click.option("-d", "--best-of", "alternatives", type=options.COUNT, default=1, help="Score the best of N."),
)  # fmt: skip
@options.group(
    "sections",
    Sections,
    click.option("-f", "--by-file", is_flag=True, help="Print each utterance's counts."),
    click.option("-t", "--alignments", is_flag=True, help="Print the alignment of each wrong utterance."),
    click.option("-p", "--confusions", is_flag=True, help="Print the confusion matrix."),
    click.option("-k", "--speaker-mask", metavar="MASK", help="Count by speaker: % marks its letters in the name."),
    click.option("-h", "--nist-layout", is_flag=True, help="Print in NIST's layout."),
    click.option("-a", "--sentence-label", default="SENT", help="What to call sentences."),
    click.option("-b", "--word-label", default="WORD", help="What to call words."),
)
@click.option("-m", "--first", type=options.COUNT, help="Score only this many hypotheses.")
@options.configuration
def command(
    files: tuple[str, ...],
    labels: options.Labels,
    lists: tuple[str, ...],
    masks: str | None,
    audio: str | None,
    slots: bool,
    times: bool,
    as_json: bool,
    tags: tuple[str, ...],
    scoring: ScoreOptions,
    sections: Sections,
    first: int | None,
    configuration: options.Configuration,
) -> None:
    """Count errors against the references, as HResults does.

    Hypotheses are MLFs, label files, trn, CTMs, manifests, or lines of `id word word`; - reads standard input.
    With --masks, they are files of masks, and it gives their hits and false alarms.
    With --audio, both sides are recordings, or lists or folders of them.
    With --slots or --times, the references are those of -I, or else the first argument.

    \b
    Example:
      mdrecog --model model -S data/test.scp | mdscore -I data/test.txt -
    """
    from cepmd.io.lists import read_list

    config = configuration.load()
    given = _given_options()
    _refuse_unused(given)
    if first and "missing" not in given:
        scoring = scoring._replace(missing="skip")
    listed = lists if audio else [entry.path for path in lists for entry in read_list(path)]
    paths = [*files, *listed]
    if not paths and (masks or audio):
        raise UsageError(None, "there is nothing to score", "give the references, and then the estimates")
    if not paths:
        raise UsageError(None, "there are no hypotheses", "give their file, or - for standard input")
    if bad := [tag for tag in tags if "=" not in tag]:
        raise UsageError(None, f"--tag {bad[0]} has no value", "write it as KEY=VALUE")
    json_tags = dict(tag.split("=", 1) for tag in tags) if as_json else None
    missing = scoring.missing
    if masks:
        write_out(_score_masks(masks, paths, missing, json_tags))
    elif audio:
        write_out(_score_audio(audio, paths, missing, config, sections, json_tags))
    elif slots:
        write_out(_score_slots(*_sides("--slots", labels, paths), missing, sections, json_tags))
    elif times:
        extension = labels.label_extension if "label_extension" in given else None
        write_out(_score_times(*_sides("--times", labels, paths), extension, missing, sections, json_tags))
    else:
        write_out(_score_words(labels, paths, scoring, config, first, sections, json_tags))


def _given_options() -> dict[str, str]:
    """The flag of each parameter that is on the command line."""
    context = click.get_current_context()
    return {
        param.name: param.opts[0]
        for param in context.command.params
        if param.name and param.expose_value and context.get_parameter_source(param.name) == ParameterSource.COMMANDLINE
    }


def _refuse_unused(given: dict[str, str]) -> None:
    if "tags" in given and "as_json" not in given:
        raise UsageError(None, "--tag has no meaning without --json", "add that, or leave it out")
    for name, flag in given.items():
        if name in _ONLY_IN_TEXT and "as_json" in given:
            raise UsageError(None, f"{flag} has no meaning with --json", "leave it out")
    for kind in filter(given.__contains__, _PARAMETERS):
        for name, flag in given.items():
            if name not in (kind, *_PARAMETERS[kind]):
                raise UsageError(None, f"{flag} has no meaning with --{kind}", "leave it out")


def _sides(flag: str, labels: options.Labels, paths: list[str]) -> tuple[list[str], list[str]]:
    """The references and the results. The references are those of -I and -L, or else the first argument."""
    if references := [*labels.label_files, *filter(None, [labels.label_folder])]:
        return references, paths
    if len(paths) < 2:
        raise UsageError(None, f"{flag} needs references and results", f"give {flag} -I REFERENCES RESULTS")
    return paths[:1], paths[1:]


def _score_words(
    labels: options.Labels,
    paths: list[str],
    scoring: ScoreOptions,
    config: Config,
    first: int | None,
    sections: Sections,
    json_tags: JsonTags,
) -> str:
    from cepmd.scoring import layouts, results
    from cepmd.scoring.files import score_files

    references: Sequence[str] = labels.label_files
    if len(paths) > 1 and os.path.isdir(paths[0]) and not references and not labels.label_folder:
        references, paths = paths[:1], paths[1:]
    scores, word_list = score_files(
        references, paths, scoring, config, labels.label_folder, labels.label_extension, first
    )
    if json_tags is not None:
        return results.format_json(scores, json_tags, sections.speaker_mask)
    source = ", ".join(references) or labels.label_folder or "."
    return layouts.format_scores(scores, sections, word_list, [source, paths[-1]])


def _score_slots(references: list[str], paths: list[str], missing: str, sections: Sections, json_tags: JsonTags) -> str:
    from cepmd.scoring import slots

    judged = slots.judge(slots.read_meanings(references), slots.read_meanings(paths), missing)
    return slots.format_text(judged, sections.alignments) if json_tags is None else slots.format_json(judged, json_tags)


def _score_times(
    references: list[str],
    paths: list[str],
    extension: str | None,
    missing: str,
    sections: Sections,
    json_tags: JsonTags,
) -> str:
    from cepmd.io.timed import read_timed
    from cepmd.scoring import times

    compared = times.compare(read_timed(references, extension), read_timed(paths), missing)
    if json_tags is None:
        return times.format_text(compared, sections.by_file)
    return times.format_json(compared, json_tags)


def _score_masks(reference: str, paths: list[str], missing: str, json_tags: JsonTags) -> str:
    from cepmd.batch.attempts import each_that_works
    from cepmd.io.stored.masks import MaskFile
    from cepmd.scoring import masks

    right = MaskFile(reference)
    scores = each_that_works(lambda path: masks.score_masks(right, MaskFile(path), missing), paths)
    if json_tags is None:
        return masks.format_scores(scores)
    return "".join(masks.format_json(score, json_tags) for score in scores)


def _score_audio(
    clean: str, paths: list[str], missing: str, config: Config, sections: Sections, json_tags: JsonTags
) -> str:
    from cepmd.scoring import audio

    scores = audio.score_audio(clean, paths, missing, config)
    if json_tags is None:
        return audio.format_scores(scores, sections.by_file)
    return "".join(audio.format_json(score, json_tags) for score in scores)

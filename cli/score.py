"""mdscore."""

from __future__ import annotations

import os

import click
from click.core import ParameterSource

from cepmd.errors import UsageError
from cepmd.scoring import ScoreOptions, Sections

from . import options
from .base import Command, write_out

REFUSED = dict.fromkeys(["-w", "-u"], "word spotting") | dict.fromkeys(["-g", "-G"], "other label formats")
_WITH_ANY = ("files", "lists", "as_json", "tags", "missing")
_WITH_OTHERS = (*_WITH_ANY, "label_files", "label_folder", "label_extension")


@click.command("score", cls=Command, refused=REFUSED)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[WORDLIST] HYPOTHESES...")
@options.labels
@click.option("-S", "--list", "lists", type=options.PATH, multiple=True, help="A list of files of hypotheses.")
@click.option("--masks", type=options.PATH, metavar="REFERENCE", help="Score files of masks against these masks.")
@click.option("--slots", is_flag=True, help="Score the intents and slots in lines of JSON.")
@click.option("--times", is_flag=True, help="Score the boundaries of words and phones.")
@click.option("--json", "as_json", is_flag=True, help="Write JSON, for scripts and for cepmd report.")
@click.option("--tag", "tags", multiple=True, metavar="KEY=VALUE", help="Kept in the JSON: method, noise, snr.")
@options.group(
    "scoring",
    ScoreOptions,
    click.option(
        "--missing", type=click.Choice(["skip", "delete", "error"]),
        help="A reference with no hypothesis: warn and leave it out, count its words as deleted, or fail."
        "  [default: skip; delete for a CTM]",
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
    With --slots or --times, the references are those of -I, or else the first argument.

    \b
    Example:
      mdrecog --model model -S data/test.scp | mdscore -I data/test.txt -
    """
    from cepmd.io.lists import read_list
    from cepmd.scoring import layouts, results, scorer
    from cepmd.scoring.hypotheses import read_hypotheses

    config, paths = configuration.load(), [*files, *(entry.path for path in lists for entry in read_list(path))]
    if not paths:
        if masks:
            raise UsageError(None, "there are no masks to score", "give --masks REFERENCE ESTIMATE...")
        raise UsageError(None, "there are no hypotheses", "give their file, or - for standard input")
    if bad := [tag for tag in tags if "=" not in tag]:
        raise UsageError(None, f"--tag {bad[0]} has no value", "write it as KEY=VALUE")
    tagged = dict(tag.split("=", 1) for tag in tags)
    if masks:
        _score_masks(masks, paths, scoring.missing or "skip", tagged if as_json else None)
        return
    if slots or times:
        from .score_others import score_slots, score_times

        flag, score = ("slots", score_slots) if slots else ("times", score_times)
        _check_only(flag, (*_WITH_OTHERS, "alignments" if slots else "by_file"))
        score(labels, paths, scoring.missing or "skip", sections, tagged if as_json else None)
        return
    if len(paths) > 1 and os.path.isdir(paths[0]) and not labels.label_files and not labels.label_folder:
        labels, paths = labels._replace(label_files=(paths[0],)), paths[1:]
    references = labels.load()
    scoring = scoring._replace(normalise=True, sounds=False) if references.is_typed else scoring
    words, hypotheses = read_hypotheses(paths, references)
    scoring = scoring._replace(missing=scoring.missing or (first and "skip") or None)
    scores = scorer.score(hypotheses[:first], references, scoring, config)
    if as_json:
        write_out(results.format_json(scores, tagged, sections.speaker_mask))
    else:
        names = ", ".join(labels.label_files) or labels.label_folder or ".", paths[-1]
        write_out(layouts.format_scores(scores.scored, sections, scorer.normalise(words, scoring), *names))


def _check_only(flag: str, allowed: tuple[str, ...]) -> None:
    context = click.get_current_context()
    for param in context.command.params:
        given = param.expose_value and context.get_parameter_source(param.name or "") == ParameterSource.COMMANDLINE
        if given and param.name not in (flag, *allowed):
            raise UsageError(None, f"{param.opts[0]} has no meaning with --{flag}", "leave it out")


def _score_masks(reference: str, paths: list[str], missing: str, tags: dict[str, str] | None) -> None:
    """With `tags`, as JSON."""
    from cepmd.batch.attempts import Attempts
    from cepmd.io.stored.masks import MaskFile
    from cepmd.scoring import masks

    _check_only("masks", _WITH_ANY)
    right = MaskFile(reference)

    def score(path: str) -> masks.MaskScore:
        return masks.score_masks(right, MaskFile(path), missing)

    if scores := [*filter(None, Attempts(score)(paths))]:
        write_out(masks.format_scores(scores) if tags is None else "".join(masks.format_json(s, tags) for s in scores))

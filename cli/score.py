"""mdscore."""

from __future__ import annotations

import click

from cepmd.errors import UsageError
from cepmd.scoring import ScoreOptions, Sections

from . import options
from .base import Command, write_out

REFUSED = dict.fromkeys(["-w", "-u"], "word spotting") | dict.fromkeys(["-g", "-G"], "other label formats")


@click.command("score", cls=Command, refused=REFUSED)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[WORDLIST] HYPOTHESES...")
@options.labels
@click.option("-S", "--list", "lists", type=options.PATH, multiple=True, help="A list of files of hypotheses.")
@click.option("--json", "as_json", is_flag=True, help="Write JSON, for scripts and for cepmd report.")
@click.option("--tag", "tags", multiple=True, metavar="KEY=VALUE", help="Kept in the JSON: method, noise, snr.")
@options.group(
    "scoring",
    ScoreOptions,
    click.option(
        "--missing", type=click.Choice(["skip", "delete", "error"]), default="skip",
        help="A reference with no hypothesis: warn and leave it out, count its words as deleted, or fail.",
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
    as_json: bool,
    tags: tuple[str, ...],
    scoring: ScoreOptions,
    sections: Sections,
    first: int | None,
    configuration: options.Configuration,
) -> None:
    """Count errors against the references, as HResults does.

    Hypotheses are MLFs, label files, trn, manifests, or lines of `id word word`; - reads standard input.

    \b
    Example:
      mdrecog --model model -S data/test.scp | mdscore -I data/test.txt -
    """
    from cepmd.io.lists import read_list
    from cepmd.scoring import layouts, results, scorer

    config, paths = configuration.load(), [*files, *(entry.path for path in lists for entry in read_list(path))]
    if not paths:
        raise UsageError(None, "there are no hypotheses", "give their file, or - for standard input")
    if bad := [tag for tag in tags if "=" not in tag]:
        raise UsageError(None, f"--tag {bad[0]} has no value", "write it as KEY=VALUE")
    references = labels.load()
    words, hypotheses = scorer.read_hypotheses(paths, references)
    scores = scorer.score(hypotheses[:first], references, scoring, config)
    if as_json:
        write_out(results.format_json(scores, dict(tag.split("=", 1) for tag in tags), sections.speaker_mask))
    else:
        names = ", ".join(labels.label_files) or labels.label_folder or ".", paths[-1]
        write_out(layouts.format_scores(scores.scored, sections, scorer.normalise(words, scoring), *names))

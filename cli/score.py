"""mdscore."""

from __future__ import annotations

import os

import click

from cepmd.errors import UsageError
from cepmd.scoring import MISSING, ScoreOptions, Sections

from . import options
from .base import Command, given_options, is_given, refuse_unused, write_out

REFUSED = dict.fromkeys(["-w", "-u"], "word spotting") | dict.fromkeys(["-g", "-G"], "other label formats")

NEEDS = {"--tag": "--json"}
EXCLUDES = {"--json": "-t -p -h -a -b"}
# The options that go with each kind of scoring other than of words.
_WITH_ANY = "-S --json --tag --missing"
_KINDS = {
    "--masks": _WITH_ANY,
    "--audio": f"{_WITH_ANY} -f -C --set -F --channel",
    "--slots": f"{_WITH_ANY} -I -t",
    "--times": f"{_WITH_ANY} -I -L -X -f",
}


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
    flags = {option.opts[0] for option in given_options()}
    others = {kind: " ".join(flags - {kind, *own.split()}) for kind, own in _KINDS.items()}
    refuse_unused(NEEDS, EXCLUDES | others)
    if first and not is_given("missing"):
        scoring = scoring._replace(missing="skip")
    listed = lists if audio else [entry.path for path in lists for entry in read_list(path)]
    paths = [*files, *listed]
    if not paths and (masks or audio):
        raise UsageError(None, "there is nothing to score", "give the references, and then the estimates")
    if not paths:
        raise UsageError(None, "there are no hypotheses", "give their file, or - for standard input")
    if bad := [tag for tag in tags if "=" not in tag]:
        raise UsageError(None, f"--tag {bad[0]} has no value", "write it as KEY=VALUE")
    if as_json:
        sections = sections._replace(tags=dict(tag.split("=", 1) for tag in tags))
    if masks:
        from cepmd.scoring.masks import report_masks

        write_out(report_masks(masks, paths, scoring.missing, sections))
    elif audio:
        from cepmd.scoring.audio import report_audio

        write_out(report_audio(audio, paths, scoring.missing, config, sections))
    elif slots:
        from cepmd.scoring.slots import report_slots

        write_out(report_slots(*_sides("--slots", labels, paths), scoring.missing, sections))
    elif times:
        from cepmd.scoring.times import report_times

        extension = labels.label_extension if is_given("label_extension") else None
        write_out(report_times(*_sides("--times", labels, paths), extension, scoring.missing, sections))
    else:
        from cepmd.scoring.files import score_files
        from cepmd.scoring.layouts import format_scores

        references, folder, extension = labels
        if len(paths) > 1 and os.path.isdir(paths[0]) and not references and not folder:
            references, paths = (paths[0],), paths[1:]
        scores, word_list = score_files(references, paths, scoring, config, folder, extension, first)
        write_out(format_scores(scores, sections, word_list, [", ".join(references) or folder or ".", paths[-1]]))


def _sides(flag: str, labels: options.Labels, paths: list[str]) -> tuple[list[str], list[str]]:
    """The references and the results. The references are those of -I and -L, or else the first argument."""
    if references := [*labels.label_files, *filter(None, [labels.label_folder])]:
        return references, paths
    if len(paths) < 2:
        raise UsageError(None, f"{flag} needs references and results", f"give {flag} -I REFERENCES RESULTS")
    return paths[:1], paths[1:]

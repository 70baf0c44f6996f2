"""mdscore --slots and --times, which score meanings and boundaries in place of words."""

from __future__ import annotations

from cepmd.errors import UsageError
from cepmd.scoring import Sections

from .base import write_out
from .options import Labels


def _sides(flag: str, labels: Labels, paths: list[str]) -> tuple[list[str], list[str]]:
    """The references are those of -I and -L, or else the first argument."""
    if references := [*labels.label_files, *filter(None, [labels.label_folder])]:
        return references, paths
    if len(paths) < 2:
        raise UsageError(None, f"{flag} needs references and results", f"give {flag} -I REFERENCES RESULTS")
    return paths[:1], paths[1:]


def score_slots(
    labels: Labels, paths: list[str], missing: str, sections: Sections, tags: dict[str, str] | None
) -> None:
    """With `tags`, as JSON."""
    from cepmd.scoring import slots

    references, hypotheses = map(slots.read_meanings, _sides("--slots", labels, paths))
    judged = slots.judge(references, hypotheses, missing)
    write_out(slots.format_text(judged, sections.alignments) if tags is None else slots.format_json(judged, tags))


def score_times(
    labels: Labels, paths: list[str], missing: str, sections: Sections, tags: dict[str, str] | None
) -> None:
    from cepmd.io.timed import read_timed
    from cepmd.scoring import times

    references, hypotheses = map(read_timed, _sides("--times", labels, paths))
    compared = times.compare(references, hypotheses, missing)
    write_out(times.format_text(compared, sections.by_file) if tags is None else times.format_json(compared, tags))

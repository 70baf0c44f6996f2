"""Praat's TextGrid, in its long text form."""

from collections.abc import Mapping

Interval = tuple[float, float, str]


def format_textgrid(tiers: Mapping[str, list[Interval]], duration: float) -> str:
    """Praat wants each tier covered from end to end, so the gaps become empty intervals."""
    span = ["xmin = 0", f"xmax = {duration!r}"]
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", *span]
    lines += ["tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, (name, intervals) in enumerate(tiers.items(), 1):
        covered, reached = [], 0.0
        for start, end, label in [*intervals, (duration, duration, "")]:
            covered += [part for part in ((reached, start, ""), (start, end, label)) if part[1] > part[0]]
            reached = end
        lines.append(f"    item [{number}]:")
        head = ['class = "IntervalTier"', f'name = "{name}"', *span, f"intervals: size = {len(covered)}"]
        lines += [" " * 8 + line for line in head]
        for place, (start, end, label) in enumerate(covered, 1):
            quoted = label.replace('"', '""')
            lines.append(f"        intervals [{place}]:")
            lines += [" " * 12 + line for line in (f"xmin = {start!r}", f"xmax = {end!r}", f'text = "{quoted}"')]
    return "\n".join(lines) + "\n"

"""What all pictures share: the optional import, colours that survive colour blindness, and saving."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from cepmd.errors import Place, UsageError, missing_extra
from cepmd.io.atomic import write_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette. Each colour has a marker of its own too, so a grey print can be read.
COLOURS = ("#000000", "#E69F00", "#56B4E9", "#009E73", "#0072B2", "#D55E00", "#CC79A7")
MARKERS = "osD^vP*X<>hp"
SEQUENTIAL, DIVERGING, MASK = "viridis", "PuOr_r", "cividis"
FORMATS = ("png", "svg", "pdf")


@contextmanager
def picture(path: Place, width: float, height: float) -> Iterator[Figure]:
    """A figure of that many inches, which is saved when the block ends."""
    form = Path(path).suffix.lower().lstrip(".")
    if form not in FORMATS:
        raise UsageError(path, "this is not the name of a picture", "end it in .png, .svg or .pdf")
    try:
        from matplotlib import rc_context
        from matplotlib.figure import Figure
    except ImportError:
        raise missing_extra("drawing", "plot") from None
    with rc_context({"text.parse_math": False, "font.size": 9}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A word in a script that the font lacks is drawn as boxes.
        figure, buffer = Figure(figsize=(width, height), layout="constrained"), io.BytesIO()
        yield figure
        figure.savefig(buffer, format=form, dpi=130)
    write_file(path, buffer.getvalue())

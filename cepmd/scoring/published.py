"""Published figures, which a report sets beside ours."""

import csv
import math
import re

from cepmd.errors import Place
from cepmd.io import formats, text
from cepmd.scoring.results import snr_label

Published = dict[str, dict[str, float]]  # accuracy by method, then by SNR or "mean"


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]


def _as_header(cells: list[str]) -> list[str]:
    """The SNRs of a header, or nothing if this row is a title above the header."""
    try:
        return [snr_label(cell) if cell else "" for cell in cells[1:]] if any(cells[1:]) else []
    except ValueError:
        return []


def _accuracy(cell: str) -> float:
    if not -math.inf < (value := float(cell.replace(",", "."))) <= 100:
        raise ValueError(cell)
    return value


def read_published(path: Place) -> Published:
    """CSV with a row for each method. The header is `method`, then SNRs, `clean` or `mean`; cells may be empty."""
    content, _ = formats.read(path, "a table of accuracies")
    rows = [(number, line) for number, line in text.numbered(content) if line.strip(",;\t ") and line[0] != "#"]
    published: Published = {}
    header: list[str] = []
    separator = ","
    for number, line in rows:
        try:
            if not header:
                separator = max(",;\t", key=line.count)
                header = _as_header(_cells(line, separator))
                if not header and (number == rows[-1][0] or re.search(r"[,;\t]\s*\d+[.,]\d", line)):
                    raise ValueError(line)
                continue
            name, *cells = _cells(line, separator)
            pairs = zip(header + [""] * len(cells), cells, strict=False)
            published[name] = {snr_label(snr): _accuracy(cell) for snr, cell in pairs if cell}
        except (ValueError, csv.Error):
            expected = "accuracies up to 100 under a header like method,clean,20,mean"
            raise text.unexpected(f"{path}:{number}", expected, line) from None
    return published

"""Published figures, which a report sets beside ours."""

import csv
import math
from itertools import zip_longest

from cepmd.errors import Place
from cepmd.io import text
from cepmd.scoring.results import CLEAN, snr_label

Published = dict[str, dict[str, float]]  # accuracy by method, then by SNR or "mean"
_EXPECTED = "accuracies up to 100 under a header like method,clean,20,mean"


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]


def _is_title(cells: list[str]) -> bool:
    """Whether a row's cells after the first name no SNR, as in a title above the table."""
    return not any(cell.lower() in (CLEAN, "mean") or text.as_number(cell) is not None for cell in cells)


def _accuracy(cell: str) -> float:
    if not -math.inf < (value := float(cell.replace(",", "."))) <= 100:
        raise ValueError(cell)
    return value


def read_published(path: Place) -> Published:
    """CSV with a row for each method. The header is `method`, then SNRs, `clean` or `mean`; cells may be empty."""
    published: Published = {}
    header: list[str] = []
    separator = ","
    for number, line in text.numbered(text.read_text(path)):
        if line.startswith("#") or not line.strip(",;\t "):
            continue
        if not header:
            separator = max(",;\t", key=line.count)
        try:
            name, *cells = _cells(line, separator)
            if header:
                pairs = zip_longest(header, cells, fillvalue="")
                published[name] = {snr_label(snr): _accuracy(cell) for snr, cell in pairs if cell}
            elif not _is_title(cells):
                header = [snr_label(cell) if cell else "" for cell in cells]
        except (ValueError, csv.Error):
            raise text.unexpected(f"{path}:{number}", _EXPECTED, line) from None
    if not published:
        raise text.unexpected(path, _EXPECTED, "")
    return published

"""Published figures, which a report sets beside ours."""

import csv

from cepmd.errors import Place
from cepmd.formats import text
from cepmd.scoring.results import snr_label

Published = dict[str, dict[str, float]]  # accuracy by method, then by SNR or "mean"


def read_published(path: Place) -> Published:
    """CSV with a row for each method. The header is `method`, then SNRs, `clean` or `mean`; cells may be empty."""
    rows = [
        (number, line) for number, line in text.numbered(text.read_text(path)) if line.strip(",;\t ") and line[0] != "#"
    ]
    published: Published = {}
    header: list[str] = []
    separator = max(",;\t", key=rows[0][1].count) if rows else ","
    for number, line in rows:
        name, *cells = (cell.strip() for cell in next(csv.reader([line], delimiter=separator)))
        try:
            if not header:
                header = [cell and snr_label(cell) for cell in cells] or [snr_label(name)]
                continue
            pairs = zip(header + [""] * len(cells), cells, strict=False)
            published[name] = {snr_label(snr): float(cell.replace(",", ".")) for snr, cell in pairs if cell}
        except ValueError:
            raise text.unexpected(
                f"{path}:{number}", "accuracies under a header like method,clean,20,mean", line
            ) from None
    return published

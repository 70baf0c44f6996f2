"""The model `en` on a corpus of real speech with marked boundaries."""

import json
from pathlib import Path

from support import run


def test_timits_boundaries_and_swapped_transcripts(shared):
    timit = shared / "data/timit"
    assert run(f"mdrecog -j 1 --model en -a {timit} --format textgrid -l grids").err == "done 40 of 40\n"
    words = json.loads(run(f"mdscore --times --json {timit} grids").out)["words"]
    assert words["mean"] < 19.5 and abs(words["bias"]) < 4 and words["paired"] >= 365
    paths = sorted((timit / "dr1-fvmh0").glob("*.txt"))
    texts = [path.read_text().split(None, 2)[2] for path in paths]
    Path("swapped").write_text("".join(f"{path.stem} {texts[number - 1]}" for number, path in enumerate(paths)))
    assert "10 of the 10 alignments" in run(f"mdrecog -j 1 --model en -a {timit}/dr1-fvmh0 -I swapped").err

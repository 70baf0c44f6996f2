"""mdscore --times."""

import json
from pathlib import Path

import pytest
from support import run

from cepmd.io.textgrid import format_textgrid

WORDS = [(0.1, 0.4, "Bat,"), (0.5, 0.7, "[noise]"), (0.7, 1.0, "in")]
PHONES = [(0.0, 0.1, "sil"), (0.1, 0.2, "B"), (0.2, 0.3, "AE1"), (0.3, 0.4, "T"), (0.7, 0.8, "IH0"), (0.8, 1.0, "N")]
# The words' boundaries are 10 ms later, 20 earlier, 50 later and 100 later than those above.
REFERENCES = {
    "a.wrd": "1760 6080 bat\n12000 17600 in\n",
    "a.lab": "0 1100000 sil\n1100000 3800000 BAT\n7500000 11000000 IN\n",
    "a.TextGrid": format_textgrid({"ortho": [(0.11, 0.38, "bat"), (0.75, 1.1, "in")], "tones": [(0, 1, "H")]}, 2),
    "all.ctm": "a 1 0.11 0.27 bat\na 1 0.75 0.35 in\n",
    "all.mlf": '#!MLF!#\n"*/a.lab"\n1100000 3800000 x bat\n3800000 7500000 sp\n7500000 11000000 y in\n.\n',
}


@pytest.mark.parametrize("name", REFERENCES)
def test_word_boundaries_against_each_kind_of_reference(name):
    Path(name).write_text(REFERENCES[name])
    Path("grids").mkdir()
    Path("grids/a.TextGrid").write_text(format_textgrid({"words": WORDS, "phones": PHONES}, 2))
    words = json.loads(run(f"mdscore --times --json -I {name} grids").out)["words"]
    assert (words["mean"], words["bias"], words["paired"]) == pytest.approx((45, -35, 2))
    assert words["within"] == {"10": 25, "20": 50, "50": 75}


def test_folders_pair_by_speaker_and_timits_phones_are_joined():
    timit = "0 1600 h#\n1600 2400 bcl\n2400 3200 b\n3200 4800 ae\n4800 6400 tcl\n11000 11200 q\n11200 12800 ix\n"
    for speaker, late in (("ann", 0), ("bob", 0.03)):
        Path("said", speaker).mkdir(parents=True), Path("heard", speaker).mkdir(parents=True)
        Path("said", speaker, "a.PHN").write_text(timit + "12800 16000 n\n")
        moved = [(start + late, end + late, name) for start, end, name in PHONES]
        Path("heard", speaker, "a.TextGrid").write_text(format_textgrid({f"{speaker} - phones": moved}, 2))
    lines = run("mdscore --times -f said heard").out.splitlines()
    assert lines[0].startswith("heard/ann/a: PHONES: mean 0.0 ms")
    assert lines[2].startswith("PHONES: mean 15.0 ms, bias +15.0 ms;") and lines[2].endswith("[10 of 10 paired]")
    Path("plain.lab").write_text("bat in\n")
    assert "plain.lab: it has no labels with times" in run("mdscore --times plain.lab heard", 1).err


def test_a_missing_alignment_pairs_none_of_its_words_and_the_extension_chooses_the_reference():
    Path("said").mkdir()
    for name in "ab":
        Path(f"said/{name}.wrd").write_text(REFERENCES["a.wrd"])
    Path("said/a.lab").write_text("0 1000000 bat\n")
    Path("heard").write_text(REFERENCES["all.ctm"])
    assert "[2 of 4 paired]" in run("mdscore --times -X wrd said heard").out
    assert "[2 of 2 paired]" in run("mdscore --times -X wrd said heard --missing skip").out
    assert "[1 of 1 paired]" in run("mdscore --times -X lab said heard").out

"""TextGrids as Praat and other programs save them."""

import random
from pathlib import Path

import pytest
from praatio import textgrid as praatio

from cepmd.errors import CepmdError
from cepmd.io import textgrid
from cepmd.io.textgrid import Tier

TIERS = [
    Tier('Zoë "2"', [(0.5, 1.25, 'She said "no! 12" <unk>'), (2.0, 3.0, "déjà\nvu = 3")]),
    Tier("bob", [(1e-05, 2.5, "[noise] xmin = 4")]),
]


def read(path):
    return textgrid.parse_textgrid(textgrid.decode(Path(path).read_bytes(), path), path)


@pytest.mark.parametrize("form", ["long_textgrid", "short_textgrid"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_both_forms_are_read_in_each_of_praats_encodings(form, encoding):
    grid = praatio.Textgrid()
    grid.addTier(praatio.PointTier("tones", [(1.0, "H*")], 0, 3))
    for tier in TIERS:
        grid.addTier(praatio.IntervalTier(tier.name, tier.intervals, 0, 3))
    grid.save("a", form, includeBlankSpaces=True)
    Path("a").write_bytes(Path("a").read_text().replace("\n", "\r\n").encode(encoding))
    assert read("a") == TIERS


def test_what_is_written_is_read_back_and_damage_is_named():
    content = textgrid.format_textgrid(dict(TIERS), 3.0)
    assert textgrid.parse_textgrid(content + "! a comment, 12\n", "a") == TIERS
    for cut in random.Random(0).sample(range(len(content) - 4), 100):
        with pytest.raises(CepmdError, match=r"a:\d+: expected"):
            textgrid.parse_textgrid(content[:cut], "a")
    with pytest.raises(CepmdError, match="expected no more than its sizes say"):
        textgrid.parse_textgrid(content.replace("size = 2", "size = 1"), "a")


def test_an_aligned_grid_gives_its_words_as_one_turn():
    tiers = [Tier("words", [(1.0, 2.0, "a"), (3.0, 4.0, "b")]), Tier("phones", [(1.0, 2.0, "AH")])]
    assert [(turn.start, turn.text) for turn in textgrid.turns_of(tiers)] == [(0, "a b")]
    assert [turn.speaker for turn in textgrid.turns_of([TIERS[1], TIERS[1]])] == ["bob", "bob 2"]

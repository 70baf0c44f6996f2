"""TextGrids as Praat and other programs save them, and the speakers' turns in them."""

import random
from pathlib import Path

import numpy as np
import pytest
from praatio import textgrid as praatio
from support import write_wav

from cepmd.errors import CepmdError
from cepmd.io.entries import parse_entry
from cepmd.io.supervisions import supervise
from cepmd.io.text import decode
from cepmd.io.textgrid import Tier, format_textgrid, parse_textgrid
from cepmd.io.tiers import turns_of
from cepmd.io.transcripts import Transcripts
from cepmd.values.config import DEFAULT

TIERS = [
    Tier('Zoë "2"', [(0.5, 1.25, 'She said "no! 12" <unk>'), (2.0, 3.0, "déjà\nvu = 3")]),
    Tier("bob", [(1e-05, 2.5, "[noise] xmin = 4")]),
]
SENTENCE = [(0.1, 3.0, "One, two and 3.")]
WORDS = [(0.2, 0.5, "one"), (0.5, 0.6, "sp"), (0.6, 1.0, "two"), (1.0, 1.5, "and"), (2.0, 2.9, "three")]
PHONES = [(0.2, 0.3, "W"), (0.3, 0.5, "AH")]
OTHER = [(2.5, 4.0, "and then some")]


def relabelled(intervals, labels):
    return [(start, end, label) for (start, end, _), label in zip(intervals, labels.split(), strict=True)]


def chronological(tiers, start, end):
    lines = ['"Praat chronological TextGrid text file"', f"{start} {end}   ! Time domain.", f"{len(tiers) + 1}"]
    lines += [f'"IntervalTier" "{tier.name}" {start} {end}' for tier in tiers] + ['"TextTier" "tones" 0 1']
    rows = sorted((a, b, number, label) for number, tier in enumerate(tiers, 1) for a, b, label in tier.intervals)
    lines += [f'! 7 tier:\n{number} {a} {b}\n"{label}"' for a, b, number, label in rows]
    return "\n".join([*lines, f'{len(tiers) + 1} 0.5 "H*"'])


@pytest.mark.parametrize("form", ["long_textgrid", "short_textgrid"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_the_long_and_short_forms_are_read(form, encoding):
    grid = praatio.Textgrid()
    grid.addTier(praatio.PointTier("tones", [(1.0, "H*")], 0, 3))
    for tier in TIERS:
        grid.addTier(praatio.IntervalTier(tier.name, tier.intervals, 0, 3))
    grid.save("a", form, includeBlankSpaces=True)
    content = Path("a").read_text().replace("\n", "\r\n")
    assert parse_textgrid(decode(f"\ufeff{content}".encode(encoding), "a"), "a") == (TIERS, 0, 3)
    with pytest.raises(CepmdError, match=r"a:\d+: byte 0xeb is not UTF-8"):
        decode(content.encode("latin-1"), "a")


def test_the_chronological_form_is_read():
    tiers = [Tier("ann", WORDS), Tier("bob", OTHER)]
    assert parse_textgrid(chronological(tiers, -1, 4), "a") == (tiers, -1, 4)


def test_what_is_written_is_read_back_and_damage_is_named():
    content = format_textgrid(dict(TIERS), 3.0)
    assert parse_textgrid(f"{content}! a comment, 12\n", "a").tiers == TIERS
    for cut in random.Random(0).sample(range(len(content) - 4), 100):
        with pytest.raises(CepmdError, match=r"a:\d+: expected"):
            parse_textgrid(content[:cut], "a")
    with pytest.raises(CepmdError, match="expected no more than its sizes say"):
        parse_textgrid(content.replace("size = 2", "size = 1"), "a")


def test_a_damaged_grid_is_never_taken_for_text():
    Path("a.TextGrid").write_text(format_textgrid(dict(TIERS), 3.0)[5:-30])
    with pytest.raises(CepmdError, match=r"a\.TextGrid:\d+: expected"):
        Transcripts().of(parse_entry("a.wav"))


TYPED, ALIGNED, BOB = ("ann", SENTENCE[0][2]), ("ann", "one sp two and three"), ("bob", OTHER[0][2])


@pytest.mark.parametrize(
    ("tiers", "wanted"),
    [
        ({"ann": SENTENCE, "Notes": OTHER, "ann_translation": OTHER}, [TYPED]),
        ({"words": WORDS, "ann": SENTENCE, "phones": PHONES}, [TYPED]),
        ({"ann": SENTENCE, "copy": [(0.0, 3.1, "one two and 3")]}, [TYPED]),
        ({"ann": [(0.1, 3.0, "一二和三")], "词": relabelled(WORDS, "一 sp 二 和 三")}, [("ann", "一二和三")]),
        ({"ann": SENTENCE, "words": WORDS[2:3]}, [TYPED]),
        ({"ann": SENTENCE, "words": [*WORDS, (3.2, 3.5, "four")]}, [TYPED, ("words", "four")]),
        ({"ann": SENTENCE, "bob": OTHER, "words": [*WORDS, (3.2, 3.5, "some")]}, [TYPED, BOB]),
        ({"ann - words": WORDS, "ann - phones": PHONES, "ann - fit": [(0.2, 0.5, "0.10")]}, [ALIGNED]),
        ({"ann - words": WORDS, "ann - phones": PHONES, "POS": relabelled(WORDS, "N - N C N")}, [ALIGNED]),
        (
            {"ann - words": WORDS, "ann - phones": PHONES, "bob": OTHER},
            [("ann", "one sp two and"), ("ann", "three"), BOB],
        ),
        ({"ann": SENTENCE, "bob": [(1.0, 1.5, "two")]}, [TYPED, ("bob", "two")]),
        ({"ann": SENTENCE, "bob": [(0.1, 3.0, "and then some")]}, [TYPED, BOB]),
        ({"ann": SENTENCE, "bob": [(4.0, 7.0, TYPED[1])]}, [TYPED, ("bob", TYPED[1])]),
        ({"ann": SENTENCE, "ann ": OTHER}, [TYPED, ("ann 2", BOB[1])]),
        (
            {"ann - words": WORDS[:1], "ann - phones": PHONES, "bob - words": WORDS[:1], "bob - phones": PHONES},
            [("ann", "one"), ("bob", "one")],
        ),
        ({"microphone": OTHER}, [("microphone", BOB[1])]),
    ],
)
def test_every_speaker_is_kept_and_each_word_counts_once(tiers, wanted):
    turns = turns_of([Tier(*item) for item in tiers.items()])
    assert [(turn.speaker, turn.text) for turn in turns] == wanted


@pytest.mark.parametrize(
    ("span", "interval", "wanted"),
    [
        ((100, 103), (100.5, 102), (0.5, 2)),
        ((-1, 2), (-0.5, 1), (0.5, 2)),
        ((-0.5, 3), (-0.3, 2), (0, 2)),
        ((1, 2.5), (1.5, 2), (1.5, 2)),
        ((0.05, 3), (0.5, 2), (0.5, 2)),
        ((100, 101), (100.5, 101), None),
    ],
)
def test_a_grid_may_start_at_any_time(span, interval, wanted):
    write_wav("a.wav", np.zeros(3 * 8000))
    Path("a.TextGrid").write_text(chronological([Tier("ann", [(*interval, "yes")])], *span))
    if wanted is None:
        with pytest.raises(CepmdError, match=r"a\.wav: its TextGrid runs from 100 to 101 s, and it lasts 3 s"):
            supervise(parse_entry("a.wav"), Transcripts(), DEFAULT)
    else:
        (part,) = supervise(parse_entry("a.wav"), Transcripts(), DEFAULT).by_turn()
        assert (part.entry.seconds, part.words) == (wanted, ("yes",))

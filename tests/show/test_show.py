"""cepmd show."""

from pathlib import Path

import pytest
from support import lines, run

SIGNATURES = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}


@pytest.mark.parametrize(
    ("make", "arguments", "printed", "form"),
    [
        ("mdfeat a.wav thing", "thing", "MFCC_0_D_A: ", "svg"),
        ("mdmask -S test.scp -o thing", "thing --id test01 --audio a.wav", "16 soft masks, by cepstral-soft", "png"),
        ("cp model/hmms.mmf thing", "thing --id 七", "MFCC_0_D_A in 39 dimensions: 7 models", "pdf"),
        ("mdrecog --model model a.wav -m -i thing", "thing --audio a.wav", "a\n   0.000", "png"),
        ("mdrecog --model model a.wav -m --format textgrid > thing", "thing --audio a.wav", "words\n   0.", "png"),
        ("cp a.wav thing", "thing", "WAV audio: ", "png"),
    ],
)
def test_the_kind_is_told_from_the_content(here, make, arguments, printed, form):
    Path("a.wav").write_bytes(Path(lines("test.scp")[1]).read_bytes())
    assert run(f"{make} && cepmd show {arguments}").out.startswith(printed)
    run(f"cepmd show {arguments} -o picture.{form}")
    assert Path(f"picture.{form}").read_bytes().startswith(SIGNATURES[form])


def test_frames_can_be_chosen_and_a_choice_is_asked_for(here):
    run(f"mdfeat {lines('test.scp')[0]} a.htk --set TARGETKIND=MFCC_E --set NUMCEPS=2 && mdmask -S test.scp -o m.h5")
    rows = [row.split() for row in run("cepmd show a.htk -s 3 -e 4").out.splitlines()[1:]]
    assert rows[0] == ["MFCC-1", "MFCC-2", "E"] and [row[0] for row in rows[1:]] == ["3:", "4:"]
    assert "give --id: test00, test01" in run("cepmd show m.h5 -o m.png", 1).errors[0]


def test_a_missing_extra_names_its_install_line(here):
    Path("matplotlib.py").write_text("raise ImportError")
    assert 'pip install ".[plot]"' in run("cepmd show model -o m.png", 1, env={"PYTHONPATH": "."}).errors[0]

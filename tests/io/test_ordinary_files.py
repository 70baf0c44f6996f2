"""Files as people really save them give the result of a clean one."""

import json
import struct
import unicodedata
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import features, lines, run, speak, write_htk, write_wav

SAMPLES = np.rint(speak(["yes"], np.random.default_rng(0))).astype(np.int16)


def test_the_same_speech_in_every_container():
    write_wav("clean.wav", SAMPLES)
    wav, floats = Path("clean.wav").read_bytes(), SAMPLES / 32768
    for subtype in ("PCM_24", "PCM_32", "FLOAT", "DOUBLE"):
        soundfile.write(f"{subtype}.wav", floats, 8000, subtype)
    for form in ("FLAC", "NIST", "WAVEX", "AIFF", "RF64"):
        soundfile.write(f"{form}.wav", SAMPLES, 8000, "PCM_16", format=form)
    soundfile.write("unscaled.wav", SAMPLES.astype(np.float32), 8000, "FLOAT")
    soundfile.write("stereo.wav", np.column_stack([SAMPLES] * 2), 8000)
    for name, source in (("16", wav), ("24", Path("PCM_24.wav").read_bytes())):
        field = source.index(b"data") + 4
        for length in (0, 0xFFFFFFFF, 999_999):
            size = struct.pack("<I", length)
            Path(f"length{name}_{length}.wav").write_bytes(
                source[:4] + size + source[8:field] + size + source[field + 4 :]
            )
    Path("tagged.wav").write_bytes(
        wav[:36] + b"junk\3\0\0\0abc\0" + wav[36:] + b"LIST" + struct.pack("<I", 600) + b"x" * 600
    )
    done = run("mdfeat *.wav -o f --set SOURCEFORMAT=NOHEAD")
    assert len({path.read_bytes() for path in Path("f").iterdir()}) == 1
    assert sorted(line.split()[2] for line in done.err.splitlines() if "cut short" in line) == [
        "length16_999999.wav:",
        "length24_999999.wav:",
    ]


def test_coarse_samples_are_on_the_16_bit_scale_and_a_channel_can_be_chosen():
    write_wav("clean.wav", SAMPLES)
    for subtype in ("PCM_U8", "ULAW", "ALAW"):
        soundfile.write(f"{subtype}.wav", SAMPLES, 8000, subtype)
    soundfile.write("two.flac", np.column_stack([SAMPLES[::-1], SAMPLES]), 8000)
    run("mdfeat *.wav -o f --set TARGETKIND=FBANK && mdfeat two.flac -o f --set TARGETKIND=FBANK --channel 2")
    assert Path("f/two.htk").read_bytes() == Path("f/clean.htk").read_bytes()
    for path in Path("f").iterdir():
        assert features(path).max() == pytest.approx(features("f/clean.htk").max(), abs=0.1)


def test_the_whole_of_a_long_window_is_used():
    samples = np.zeros(1201)
    samples[1100] = 10000
    write_wav("late.wav", samples, 48000)
    run("mdfeat late.wav late.htk --set TARGETKIND=FBANK")
    assert features("late.htk").shape == (1, 23) and features("late.htk").min() > 5


def test_features_in_either_byte_order(here):
    run(f"mdfeat {lines('test.scp')[1]} big.htk && mdfeat big.htk crc.htk --set NATURALWRITEORDER=T")
    write_htk("little.htk", features("big.htk"), 8966, "<")
    rows = run("mdrecog --model model big.htk little.htk crc.htk").out.splitlines()
    assert [row.split()[1:] for row in rows] == [lines("test.txt")[1].split()[1:]] * 3


SAVED_AS = {
    "crlf and bom": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "untidy": lambda text: ("\n" + text.replace("\n", " \t\n\n").rstrip()).encode(),
    "decomposed, old mac": lambda text: unicodedata.normalize("NFD", text).replace("\n", "\r").encode(),
}


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_text_as_editors_save_it(here, save):
    Path("grammar").write_text("$w = yes | no | café\n | 七 | 'EM; /* the\nwords */\n( [!SIL] < $w > [!SIL] )\n")
    run("mdrecog --model model -S test.scp -i ref.mlf")
    command = "mdrecog --model model -S noisy.scp --grammar grammar | mdscore -I ref.mlf --json - && "
    command += "mdrecog --model model -S noisy.scp --format mlf && mdscore -I test.txt --json ref.mlf"
    wanted = run(command)
    for path in map(Path, ("noisy.scp", "test.txt", "ref.mlf", "grammar", *Path("model").iterdir())):
        path.write_bytes(save(path.read_text()))
    found = run(command)
    assert (found.out, found.err) == (wanted.out, wanted.err)


def test_a_legacy_code_page_is_named_with_its_line():
    Path("ref").write_bytes("a yes\nb café\n".encode("cp1252"))
    assert "ref:2: byte 0xe9 is not UTF-8" in run("mdscore -I ref ref", 1).errors[0]
    Path("wide").write_bytes("a yes\n".encode("utf-16-be"))
    assert "UTF-16 with no byte-order mark" in run("mdscore -I wide wide", 1).errors[0]
    Path("config").write_bytes("\n# café\n".encode("cp1252"))
    assert "warning: config:2: byte 0xe9" in run("mdfeat -C config --print-config").err


def test_every_form_of_list_line():
    Path("my folder").mkdir()
    for name in ("my folder/take 1.wav", "a=b.wav", "it's.wav", "plain.wav"):
        write_wav(name, SAMPLES)
    rows = ["my folder/take 1.wav", 'q="my folder/take 1.wav"', "kaldi my folder/take 1.wav", "a=b.wav", "it's.wav"]
    rows += ["dir/logical.mfc=plain.wav", "windows my folder\\take 1.wav", "# a comment", "part=plain.wav[80,439]"]
    Path("list").write_text("\n".join(rows))
    run("mdfeat -S list -o f --set TARGETKIND=MFCC")
    assert {path.stem for path in Path("f").iterdir()} == {
        "take_1",
        "q",
        "kaldi",
        "a=b",
        "it's",
        "logical",
        "windows",
        "part",
    }
    np.testing.assert_allclose(features("f/part.htk"), features("f/q.htk")[1:4], atol=1e-4)


def test_htk_spellings_of_words_and_keys():
    Path("ref.mlf").write_text('#!mlf!#\n"*/a.lab"\ncaf\\303\\251\n\\\'EM\n0 10 "7" -3.5 WORD\n\'N\n.\n')
    Path("hyp").write_text("a café 'EM 7 'N\n")
    assert json.loads(run("mdscore -I ref.mlf --json hyp").out)["hits"] == 4
    Path("config").write_text('hparm : targetkind="mfcc_0"  # lower case\nHSHELL: TRACE = 1\nusepower=true\n')
    assert {"TARGETKIND = MFCC_0", "USEPOWER = T", "NUMCHANS = 20"} <= set(
        run("mdfeat -C config --print-config").out.splitlines()
    )

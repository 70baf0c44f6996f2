"""Small inputs that a release got wrong, and said nothing or the wrong thing of, give their right results."""

import shutil

import numpy as np
import pytest
import soundfile
from support import run

RECOG, FIRST, SECOND = "mdrecog -j 1 --model ../model", "three seven one nine", "five two eight zero"
DIGITS, HTK = f"{RECOG} --grammar digits.gram", "mdrecog -j 1 -C ../model/config -H ../model/hmms.mmf"
RIGHT = "Acc=100.00"
TRAIN = "mdtrain -j 1 --mixtures 1 --iterations 1 -M out"
STEREO = """python -c "import soundfile as s; s.read('a.wav', dtype='int16')[0].repeat(2).tofile('raw')"; cat raw"""
CASES = {  # the command, and what it prints
    "joined-wavs": (f"cat ?.wav > c; {DIGITS} c; cat c | {DIGITS} --live -", [f"c {FIRST} {SECOND}", FIRST, SECOND]),
    "audio-tracks": (f"{DIGITS} two.mp4", [f"two {SECOND}\n"]),
    "arecord-s24": (f"{RECOG} six24.wav; {RECOG} --live - < six24.wav", ["six24 six\n", " six\n"]),
    "live-raw-format": (f"{STEREO} | {DIGITS} --live --rate 8000 - 2>&1", ["mono, signed 16-bit samples at 8000 Hz"]),
    "kaldi-wave-archive": (f"{RECOG} -S w.scp", ["a one\nb seven\n"]),
    "feats-scp-beside": (f"{RECOG} -S data", ["a one\nb seven\n"]),
    "segments-empty": (f"{RECOG} -S data 2>&1 || true", ["u1 one\n", "u3 three\n", "it is empty", "done 2 of 3"]),
    "manifest-channel": (f"{DIGITS} -S calls.csv", [f"left {FIRST}\nright {SECOND}\n"]),
    "manifest-times": (f"{DIGITS} -S parts.csv", ["x three seven\ny one nine\n"]),
    "transcript-paths": (f"{TRAIN} -S train.csv -I train.csv && cut -d' ' -f1 out/dict | xargs", ["!SIL eight five"]),
    "numeral-phone": (f"{TRAIN} -I train.txt --dict xsampa.dict *16.wav && cat out/dict", ["eight 1.0 1 t sp"]),
    "no-silence-word": (f"{HTK} --grammar digits.gram words.dict ../model/hmmlist ?.wav", [f"a {FIRST}\nb {SECOND}"]),
    "other-grammars": (f"{RECOG} --grammar d.grxml a.wav; {RECOG} --grammar d.fsg a.wav", ["a six\na six\n"]),
    "arpa-nbsp": (f"{RECOG} --lm nb.arpa 1.wav", ["1 one\n"]),
    "irstlm-iarpa": (f"! {RECOG} --lm lm.ilm.gz s.wav 2>&1", ["iARPA", "compile-lm"]),
    "mpeg-ts": (f"{RECOG} clip.mts 2>&1", ["clip one\n", "done 1 of 1"]),
    "whisper-bf16": (f"! {TRAIN} -S wav.scp -I ref.txt --encoder enc 2>&1", ["it lacks model.encoder.conv1.bias"]),
    "corpus-skips-media": (f"{RECOG} -a corpus 2>&1", ["a seven\n", "done 2 of 2"]),
    "linked-folders": (
        f"cd corpus; ln -s ann a; ln -s ../bob ann/b; ln -s ../ann bob/a; cd ..; {RECOG} -a corpus 2>&1",
        ["ann_1 seven\nbob_1 three\n", "done 2 of 2"],
    ),
    "odd-names": (
        "mkdir c; for n in 'my file' my_file $(printf 'caf\\351'); "
        "do cp s.wav \"c/$n.wav\"; echo seven >\"c/$n.lab\"; done; "
        f"{RECOG} -a c --format textgrid -l grids; mdscore c grids; {RECOG} c --format jsonl | mdscore c -",
        [f"{RIGHT} [H=3,", f"{RIGHT} [H=3,"],
    ),
    "lab-loses-words": (f"{RECOG} -a corpus | mdscore corpus -", ["D=0, S=0, I=0, N=7]"]),
    "textgrid-other-tiers": ("mdscore corpus hyp.txt", [f"{RIGHT} [H=6,"]),
    "textgrid-half-aligned": (f"{RECOG} -a corpus", ["mixed_ann_100 one\nmixed_bob_850 two three\n"]),
    "textgrid-chronological": (f"{RECOG} -a corpus", ["chrono_ann_100 one two three\n"]),
    "ljspeech-list": (
        "mdrecog -j 1 --model en -a -S metadata.csv -I metadata.csv", ["LJ001-0001 Can I have", "LJ001-0002 I'd like"]
    ),
    "stm-reference": ("mdscore -I ref.stm hyp.ctm", [f"{RIGHT} [H=8,"]),
    "ctm-variants": ("mdscore -I ref.txt h*.ctm; mdscore -I ref.stm hok.ctm", [f"{RIGHT} [H=12,", f"{RIGHT} [H=2,"]),
    "ctm-empty-utterance": (f"{RECOG} --reject --format ctm 1.wav gap.wav | mdscore -I r2.txt -", ["Acc=50.00"]),
    "missing-hypotheses-skipped": (f"({RECOG} a.wav b.wav || true) | mdscore -I ref.txt -", ["Acc=50.00"]),
    "sclite-differences": ("mdscore -I case.stm case.ctm; mdscore -nc -I t2.ref t2.hyp", ["H=3, D=0", "H=5, D=0"]),
    "score-chinese": ("mdscore -I ref.txt hyp.txt", ["Acc=94.44"]),
    "score-no-ids": ("! mdscore -I ref.txt hyp.txt 2>&1 && mdscore --no-ids -I ref.txt hyp.txt", ["no ids", "=92.86"]),
    "turkish-case": ("mdscore --normalise -I ref.txt hyp.txt", [RIGHT]),
}  # fmt: skip


@pytest.fixture
def case(shared):
    def copied(name):
        for folder in (name, "model"):
            shutil.copytree(shared / "cases" / folder, folder, copy_function=shutil.copyfile)
        run(f"chmod -R u+w {name} model")
        return name

    return copied


@pytest.mark.parametrize("name", CASES)
def test_a_case_prints_its_right_result(case, name):
    command, wanted = CASES[name]
    printed = run(command, cwd=case(name)).out
    for part in wanted:
        assert part in printed
        printed = printed.replace(part, "", 1)


def test_times_are_those_that_a_player_shows(case):
    done = run(f"{DIGITS} --format ctm gap.webm late.mp4", cwd=case("container-times"))
    starts = [float(line.split()[2]) for line in done.out.splitlines()]
    assert starts == pytest.approx([0.31, 1.16, 3.85, 4.63, 1.8, 2.65, 3.34, 4.12], abs=0.04)
    assert "cut short" not in done.err


def test_a_textgrid_that_does_not_start_at_0_gives_the_recordings_times(case):
    done = run(f"{RECOG} -a corpus --format ctm", cwd=case("textgrid-time-origin"))
    rows = [line.split() for line in done.out.splitlines()]
    assert [(row[0], row[4]) for row in rows] == [(name, n) for name in ("a", "neg") for n in ("one", "two", "three")]
    assert [float(row[2]) for row in rows] == pytest.approx([0.3, 0.97, 1.64] * 2, abs=0.06)


def test_long_faint_noise_beside_the_speech_changes_no_word(case):
    speech, rate = soundfile.read(f"{case('long-quiet-with-grammar')}/speech.flac")
    noise = np.random.default_rng(0).normal(0, 10 / 32768, 200 * rate)
    soundfile.write("long.wav", np.concatenate([noise, speech]), rate, subtype="PCM_16")
    done = run(f"{DIGITS} ../long.wav", cwd="long-quiet-with-grammar")
    assert done.out == "long zero one two three four five six seven eight nine\n"

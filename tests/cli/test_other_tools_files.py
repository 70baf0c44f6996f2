"""Training and decoding from Kaldi's directories, manifests, grammars and language models, as users run them."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import WORDS, accuracy, lines, run, speak, write_wav

import cepmd

MODEL = "mdrecog -j 1 --model model"


def ctm(command):
    return [row.split() for row in run(f"{MODEL} --format ctm {command}").out.splitlines()]


def test_a_kaldi_directory_and_its_ctm(here):
    random = np.random.default_rng(0)
    first, second = (speak([word], random, 16000)[:12800] for word in ("yes", "no"))
    right = np.concatenate([first, second])
    soundfile.write("call.sph", np.rint([right[::-1], right]).T.astype(np.int16), 16000, format="NIST")
    write_wav("second.wav", second, 16000)
    Path("d").mkdir()
    Path("d/wav.scp").write_text("call-B sph2pipe -f wav -p -c 2 call.sph |\n")
    Path("d/segments").write_text("a call-B 0.8 1.7\nb call-B 0 0.8\n")
    Path("d/text").write_text("a no\nb yes\n")
    assert accuracy(f"{MODEL} -S d --format trn", "d") == 100
    (alone,), rows = ctm("second.wav"), ctm("-S d")
    assert [(row[0], row[1], row[4]) for row in rows] == [("call-B", "2", "yes"), ("call-B", "2", "no")]
    assert float(rows[1][2]) == pytest.approx(float(alone[2]) + 0.8) and rows[1][3:] == alone[3:]
    assert ctm("--channel 2 'u=call.sph[12800,25599]'") == [["call", *rows[1][1:]]]
    Path("d/reco2file_and_channel").write_text("call-B call B\n")
    assert ctm("-S d -a -I d")[0][:2] == ["call", "B"]


def test_a_manifest_as_people_type_it_trains_the_same_models(here):
    paths, plain = lines("train.scp")[:15], [line.split()[1:] for line in lines("train.txt")[:15]]
    plain = [[word.replace("'EM", "em") for word in words] for words in plain]
    typed = [", ".join(words).capitalize() + "." for words in plain]
    Path("m.csv").write_text("path,text\n" + "".join(f'{p},"{t}"\n' for p, t in zip(paths, typed, strict=True)))
    train = "mdtrain -j 1 -S m.csv -I m.csv --mixtures 1 --iterations 1"
    assert run(f"{train} -M raw").err.count("--normalise") == 1
    assert "warning" not in run(f"{train} -M model --normalise").err
    cepmd.train(paths, typed, "python", mixtures=1, normalise=True)
    for folder in ("model", "python"):
        assert {line.split()[0] for line in lines(f"{folder}/dict")} == {"!SIL", "yes", "no", "café", "七", "em"}
    assert run(f"{MODEL} -a -I m.csv {paths[0]}").out.split()[1:] == typed[0].split()
    assert run(f"{MODEL} -a -I m.csv {paths[0]} --normalise").out.split()[1:] == plain[0]
    found = cepmd.Recognizer.load("model", normalise=True).align(*soundfile.read(paths[0]), typed[0])
    assert [word.text for word in found] == plain[0]


def test_a_grammar_gets_the_silence_and_the_penalty_of_the_model(here):
    def decoded(options):
        records = map(json.loads, run(f"{MODEL} -S test.scp --adapt none --format jsonl {options}").out.splitlines())
        return [(record["text"], pytest.approx(record["score"], abs=0.01)) for record in records]

    words = " | ".join(WORDS)
    Path("jsgf").write_text(f"#JSGF V1.0;\ngrammar g;\npublic <all> = ({words.upper()})+;\n")
    Path("hparse").write_text(f"( < {words} > )")
    Path("wdnet").write_text(Path("model/wdnet").read_text().replace("l=-60.0", "l=-7"))
    assert decoded("") == decoded("--grammar jsgf --normalise") == decoded("--grammar hparse")
    assert decoded("-w wdnet") == decoded("--grammar hparse -p -7")


def test_a_language_model_decides_between_words_that_sound_alike(here):
    with Path("model/dict").open("a") as file:
        file.write("know no sp\n")
    write_wav("a.wav", speak(["no", "yes", "no"], np.random.default_rng(1)))
    grams = "-99 <s>\n-1 </s>\n-1 yes\n-1 no\n-2 know\n-1 maybe\n\\2-grams:\n-0.1 yes know\n"
    Path("lm").write_text(f"\\data\\\nngram 1=6\nngram 2=1\n\\1-grams:\n{grams}\\end\\\n")
    done = run(f"gzip -k lm && {MODEL} --lm lm.gz a.wav")
    assert done.out == "a no yes know\n"
    assert re.search(r"no model for 1 of its words \(maybe\), and it lacks 3 of the dictionary's", done.err)
    assert [word.text for word in cepmd.Recognizer.load("model", lm="lm").recognize_file("a.wav")] == done.out.split()[
        1:
    ]


def test_files_of_one_base_name(here):
    for speaker, word in (("ann", "yes"), ("bob", "no")):
        Path(speaker).mkdir()
        write_wav(f"{speaker}/1.wav", speak([word], np.random.default_rng(2)))
    assert run(f"{MODEL} ann/1.wav bob/1.wav").out == "ann_1 yes\nbob_1 no\n"

"""No run costs the user a file: not an input, a recording, a transcript, a correction or another result."""

import json
import os
import random
import shutil
import stat
from pathlib import Path

import numpy as np
import pytest
from support import lines, run, speak, write_wav

import cepmd

RECOG = "mdrecog -j 1 --model model"
HTK = "mdrecog -j 1 -C model/config -H model/hmms.mmf -w model/wdnet model/dict model/hmmlist"
TRAIN = "mdtrain -j 1 --states 3 --mixtures 1 --iterations 1"


@pytest.fixture(scope="module")
def inputs(corpus, tmp_path_factory):
    """A folder with one input of each kind."""
    folder, generator = tmp_path_factory.mktemp("inputs"), np.random.default_rng(0)
    shutil.copytree(corpus / "model", folder / "model")
    for speaker, word in (("ann", "yes"), ("bob", "no")):
        (folder / "corpus" / speaker).mkdir(parents=True)
        write_wav(folder / f"corpus/{speaker}/1.wav", speak([word], generator))
        (folder / f"corpus/{speaker}/1.lab").write_text(word)
        write_wav(folder / f"{word}.wav", speak([word], generator))
    write_wav(folder / "noise.wav", generator.normal(0, 100, 16000))
    texts = {
        "list": "yes.wav\nno.wav\n",
        "words": "yes yes\nno no\n",
        "table.csv": "path,text\nfeatures/yes.htk,yes\n",
        "keys": "TARGETKIND = MFCC_0_D_A\nTARGETRATE = 100000\n",
        "gram": "yes\nno\n",
        "arpa": "\\data\\\nngram 1=4\n\\1-grams:\n-1 <s>\n-1 </s>\n-1 yes\n-1 no\n\\end\\\n",
        "more.dict": "yeah yes\n",
        "utt2spk": "yes ann\nno ann\n",
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    run(
        "mdfeat -j 1 -C model/config -S list -o features; mdfeat -j 1 -C model/config -S list -o f.ark;"
        "mdmask -j 1 -C model/config -S list -o masks.h5; cepmd codebook -j 1 -S list --kind vq --size 2 -o book;"
        "mdscore -I words words --json --tag method=a --tag noise=b --tag snr=5 > score.json",
        cwd=folder,
    )
    (folder / "f.scp").write_text((folder / "f.scp").read_text().replace(f"{folder}/", ""))
    return folder


@pytest.fixture
def files(inputs):
    shutil.copytree(inputs, ".", dirs_exist_ok=True)


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def refused(command):
    before, done = snapshot(), run(command, status=None)
    assert snapshot() == before, command
    assert done.returncode and len(done.errors) == 1 and "done" not in done.err, f"{command}: {done.err}"
    return done.errors[0]


# Each command; a file that it writes, where OUT is one that the command line names; and the inputs of the run.
RUNS = [
    ("mdfeat -j 1 -C keys features/yes.htk OUT", "OUT", "keys features/yes.htk"),
    ("mdfeat -j 1 -S list --codebook book -o out", "out/no.htk", "list book yes.wav"),
    ("mdfeat -j 1 -S f.scp --format kaldi -o out", "out.scp", "f.scp f.ark"),
    ("mdmask -j 1 -C keys -S list -o OUT", "OUT", "keys list no.wav"),
    ("mdmask -j 1 -S list -o new.h5 --features out", "out/yes.htk", "list"),
    (f"{RECOG} -S f.scp --rule soft --masks masks.h5 -i OUT", "OUT", "f.ark masks.h5 model/hmms.mmf model/config"),
    (f"{RECOG} -S table.csv --grammar gram --dict more.dict -i OUT", "OUT", "features/yes.htk gram more.dict"),
    (f"{RECOG} -S list --lm arpa --speakers utt2spk -l out", "out/no.rec", "arpa utt2spk"),
    (f"{RECOG} -a -S list -I words --report out", "out/fit.tsv", "words list"),
    (f"{RECOG} -a corpus -i OUT", "OUT", "corpus/bob/1.lab"),
    (f"{RECOG} -S list -i result", ".result.journal", "list"),
    (f"{HTK} -S list -i OUT", "OUT", "model/wdnet model/dict model/hmmlist"),
    (f"{TRAIN} -S list -I words -C keys -M out", "out/config", "keys words yes.wav"),
    (f"{TRAIN} -S table.csv -I table.csv -M new -s OUT", "OUT", "table.csv features/yes.htk"),
    ("mdtrain -j 1 --from model -S list -I words -M out", "out/hmms.mmf", "model/hmms.mmf list"),
    ("cepmd codebook -j 1 -S list -I words -o OUT", "OUT", "list words yes.wav"),
    ("cepmd mix -j 1 -S list --noise noise.wav --snr 5 -o out", "out/no.wav", "noise.wav yes.wav"),
    ("cepmd mix -j 1 -S list --noise pink --snr 5 -o out", "out/list.scp", "list"),
    ("cepmd join -S list -I words --noise noise.wav -o out", "out/long.wav", "noise.wav no.wav words"),
    ("cepmd prep folders corpus out", "out/train.txt", "corpus/ann/1.wav"),
    ("cepmd report score.json -o out", "out/results.md", "score.json"),
    ("cepmd show features/yes.htk -o out.png", "out.png", "features/yes.htk"),
    ("cepmd show masks.h5 --id yes --audio yes.wav -o out.png", "out.png", "masks.h5 yes.wav"),
]


@pytest.mark.parametrize(("command", "output", "sources"), RUNS, ids=[f"{row[0]} > {row[1]}" for row in RUNS])
def test_no_command_replaces_any_of_its_inputs_by_any_name(files, command, output, sources):
    choose = random.Random(command).choice
    Path("here").symlink_to(".")
    for source in sources.split():
        if output == "OUT":
            names = [source, f"./{source}", f"model/../{source}", os.path.abspath(source), f"here/{source}", "link"]
            name = choose(names)
        else:
            name = output
        if is_link := name in ("link", output):
            Path(name).parent.mkdir(exist_ok=True)
            choose([os.link, os.symlink])(os.path.abspath(source), name)
        assert "would" in refused(command.replace("OUT", name)), source
        if is_link:
            os.unlink(name)


@pytest.mark.parametrize(
    "command",
    [
        f"{RECOG} -i *.wav",
        f"{RECOG} -i features/*",
        "mdmask -o *.wav",
        f"{RECOG} -l corpus/ann -y wav 1=no.wav",
    ],
)
def test_a_recording_is_kept_though_it_is_no_input(files, command):
    assert "is a recording" in refused(command)


def test_python_replaces_no_recording_or_input(files):
    before = snapshot()
    for path in ("yes.wav", "model/config"):
        with pytest.raises(cepmd.CepmdError, match="would"):
            cepmd.write_features(path, cepmd.read_features("features/yes.htk"), "model/config")
    with pytest.raises(cepmd.CepmdError, match="would"):
        cepmd.train("list", "words", "model", config="model/config")
    with pytest.raises(cepmd.CepmdError, match="would"):
        cepmd.adapt("model", "list", "words", "model")
    assert snapshot() == before


def test_a_transcript_beside_a_recording_is_replaced_only_if_it_is_an_unchanged_result(files):
    assert "this transcript" in refused(f"{RECOG} corpus -l corpus -y lab")
    assert "this transcript" in refused(f"{RECOG} yes.wav --format text -i corpus/ann/1.lab")
    grids = f"{RECOG} -a corpus --format textgrid -l corpus"
    assert "done 2 of 2" in run(f"{grids} && {grids}").err
    grid = Path("corpus/bob/1.TextGrid")
    grid.write_text(grid.read_text().replace('"no"', '"oh"'))
    assert "bob/1.TextGrid" in refused(grids)


def test_results_keep_their_folders_and_never_share_a_file(files):
    run(f"{RECOG} -a corpus/* --format textgrid -l grids")
    assert '"yes"' in Path("grids/ann/1.TextGrid").read_text() and '"no"' in Path("grids/bob/1.TextGrid").read_text()
    assert "two results" in refused("mdfeat yes.wav a.htk no.wav model/../a.htk")
    assert "two results" in refused(f"{RECOG} -a corpus --report . -i fit.tsv")


def test_a_corrected_dictionary_is_kept_and_every_one_is_used(files):
    align = f"{RECOG} -a corpus --format jsonl --report report"
    Path("corpus/ann/1.lab").write_text("yeah")
    run(f"{align}; {align}")
    assert [path.name for path in Path("report").glob("*.dict")] == ["unknown.dict"]
    Path("report/unknown.dict").write_text("yeah yes\n")
    Path("corpus/bob/1.lab").write_text("nope")
    assert "report/more-unknown.dict" in run(align).err
    Path("report/more-unknown.dict").write_text("nope no\n")
    done = run(f"{align} -m --dict report/unknown.dict --dict report/more-unknown.dict")
    assert lines("report/unknown.dict") == ["yeah yes"] and "unknown" not in done.err
    for line, model in zip(done.out.splitlines(), ("yes", "no"), strict=True):
        assert model in [phone["name"] for phone in json.loads(line)["phones"]]


@pytest.mark.parametrize("twice", ["--grammar gram --grammar=gram", "-i a -ib", "-l a --out-dir b", "--model model"])
def test_another_file_option_is_not_given_twice(twice):
    assert "is given twice" in run(f"{RECOG} yes.wav {twice}", 2).err


def test_open_files_and_pipes_are_written_to_and_a_replaced_file_keeps_its_mode(files):
    text = f"{RECOG} yes.wav --format text -i"
    run(f"echo earlier > log; ({text} /dev/stdout; {text} /dev/fd/3 3>&1; echo later) >> log")
    assert lines("log") == ["earlier", "yes yes", "yes yes", "later"]
    assert run(f"mkfifo pipe; cat pipe & {text} pipe; wait").out == "yes yes\n" and Path("pipe").is_fifo()
    run(f"chmod 640 log; ln -s log link; {text} link")
    assert lines("log") == ["yes yes"] and stat.S_IMODE(os.stat("log").st_mode) == 0o640 and Path("link").is_symlink()


def test_a_word_is_no_formula_in_the_table(files):
    Path("words").write_text("yes =1+1\n")
    run(f"{RECOG} -a -I words --report . yes.wav")
    assert "'=1+1" in lines("fit.tsv")[-1].split("\t")


def test_output_options_are_used(files):
    run(f"{RECOG} -a corpus --format ctm -l out; {RECOG} -S list --format jsonl -l out; {RECOG} no.wav -i a.TextGrid")
    assert lines("out/bob/1.ctm")[0].split()[4] == "no" and json.loads(lines("out/yes.jsonl")[0])["text"] == "yes"
    assert 'name = "words"' in Path("a.TextGrid").read_text()
    run("mdfeat yes.wav a.npy")
    assert np.load("a.npy").shape[1] == 39


@pytest.mark.parametrize(
    "options",
    ["--format ctm -i a -l b", "-y lab", "-o S", "--format trn -m", "--format ctm -n 2 2", "-I a", "-J a"],
)
def test_an_option_with_no_use_is_refused(options):
    assert "has no use" in run(f"{RECOG} yes.wav {options}", 2).err

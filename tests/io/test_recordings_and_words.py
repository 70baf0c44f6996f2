"""Each recording of a corpus counts once, has an id of its own, and finds all the words beside it."""

import os
import random
from pathlib import Path

import numpy as np
import pytest
from audio_files import by_ffmpeg

from cepmd.errors import CepmdError
from cepmd.io.inputs import gather
from cepmd.io.layouts import read_label_file
from cepmd.io.transcripts import Transcripts


def write(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())


def paths(*folders):
    return [entry.path for entry in gather(folders, [])]


def test_audio_is_known_by_its_extension_or_by_its_transcript(caplog):
    video = by_ffmpeg(np.zeros(800), "matroska", "flac")
    write({"c/a.MKV": "", "c/b.m2ts": "", "c/d.video": video, "c/d.txt": "", "c/a.bak": video, "c/README.txt": ""})
    assert paths("c") == ["c/a.MKV", "c/b.m2ts", "c/d.video"] and not caplog.records
    write({"c/e.txt": "", "c/e.pdf": "%PDF"})
    assert len(paths("c")) == 3
    assert caplog.messages == ["no recording has the name and folder of these transcripts: c/e.txt"]


def test_a_folder_counts_once_however_many_links_lead_to_it():
    write(dict.fromkeys(["c/ann/1.wav", "c/bob/1.wav", "outside/2.wav", "c/.store/3.wav"], ""))
    links = {"a": "bob", "ann/b": "../bob", "bob/a": "../ann", "bob/up": "../..", "x": "../outside", "y": "../outside"}
    for link, target in (links | {"z": ".store"}).items():
        os.symlink(target, f"c/{link}")
    wanted = ["c/ann/1.wav", "c/bob/1.wav", "c/x/2.wav", "c/z/3.wav"]
    assert paths("c") == paths(*sorted(map(str, Path("c").glob("[a-z]*")))) == wanted


@pytest.mark.parametrize("seed", range(5))
def test_any_names_get_ids_that_differ_and_their_own_words(seed):
    stems = ["a b", "a_b", "a  b", "a_b_2", "b", "é", "e\u0301", os.fsdecode(b"caf\xe9"), "caf%E9", "x.y", "a_a_b"]
    names = random.Random(seed).sample([folder + stem for folder in ("", "a/", "a b/", "a_b/") for stem in stems], 30)
    try:
        write({f"c/{name}{end}": f"w{number}" for number, name in enumerate(names) for end in (".wav", ".lab")})
    except OSError:
        pytest.skip("this file system takes only UTF-8 names")
    entries = gather(["c"], [])
    assert len({entry.id.encode() for entry in entries}) == len(entries) == len(list(Path("c").rglob("*.wav")))
    for transcripts in (Transcripts(), Transcripts(["c"])):
        assert [transcripts.of(entry).words() for entry in entries] == [[Path(e.path).read_text()] for e in entries]


def test_a_file_that_is_given_twice_is_still_refused():
    write({"a.wav": ""})
    with pytest.raises(CepmdError, match="list each file once"):
        gather(["a.wav", "./a.wav"], [])


@pytest.mark.parametrize(
    "content",
    [
        "One two.\nThree.",
        "one two three -3.5",
        "10 20 30\n40 50 60",
        "3 blind mice\n4 calling birds",
        "yes\n.\nno",
        '"Come in"\nshe said',
        "90210 90211 are codes\nand so on",
    ],
)
def test_a_lab_file_with_no_times_is_all_text(content, caplog):
    write({"a.lab": content})
    assert read_label_file("a.lab").words() == content.split() and not caplog.records


@pytest.mark.parametrize(
    "content",
    [
        '0 2200000 "7" -310.5 SEVEN\n2200000 3000000 café',
        "0 5 7\n5 9 café",
        '"7"\ncaf\\303\\251\n///\nno',
        '"7" -310.500000\ncafé -12.000000',
        "0.000000\t1.500000\t7 café",
    ],
)
def test_times_scores_and_htks_quoting_are_no_words(content):
    write({"a.lab": content})
    assert read_label_file("a.lab").words() == ["7", "café"]


@pytest.mark.parametrize(
    "content", ["a|1 cup|one cup\nb|Two.|Two.\n", "a|one cup\nb|Two.\n", "id,text\na,one cup\nb,Two.\n"]
)
def test_a_manifest_of_ids_finds_its_recordings(content, caplog):
    write({"lj/metadata.csv": content})
    with pytest.raises(CepmdError, match=r"put each id's recording beside it"):
        gather([], ["lj/metadata.csv"])
    write({"lj/wavs/a.wav": "", "lj/wavs/b.flac": ""})
    said = Transcripts(["lj/metadata.csv"])
    found = [(entry.path, said.of(entry).words()) for entry in gather([], ["lj/metadata.csv"])]
    assert found == [("lj/wavs/a.wav", ["one", "cup"]), ("lj/wavs/b.flac", ["Two."])] and not caplog.records

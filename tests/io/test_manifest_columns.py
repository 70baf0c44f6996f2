"""Every column and row of a manifest is used, or named in one warning; and ids survive our own files."""

import math
from pathlib import Path

import pytest
from support import lines, run

from cepmd.errors import CepmdError
from cepmd.io.entries import Entry, keyed
from cepmd.io.lists import format_list, read_list
from cepmd.io.transcripts import Transcripts


def saved(content, name="m"):
    Path(name).write_text(content)
    return name


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("begin_time,end_time", "1.5,62"),
        ("Start (s),Stop (s)", "1.5,62"),
        ("onset,offset", "1.5,62"),
        ("start_ms,end_ms", "1500,62000"),
        ("segment_start,duration_ms", "1.5,60500"),
        ("from,to", "0:01.5,00:01:02"),
        ("tmin,tmax", '"1,5",62'),
        ("offset,dur", "1.5,60.5"),
        ("start,stop", "1.5,62"),
    ],
)
def test_times_under_any_usual_heading(headings, cells, caplog):
    assert read_list(saved(f"path,{headings},text\na.wav,{cells},yes\n"))[0].seconds == (1.5, 62)
    assert not caplog.records


def test_samples_or_seconds_is_settled_for_the_whole_column():
    assert [e.span for e in read_list(saved("path,start,stop\na.wav,0,8000\na.wav,10,20\n"))] == [(0, 7999), (10, 19)]
    assert [e.seconds for e in read_list(saved("path,start,stop\na.wav,0,2\na.wav,2,-1\n"))] == [(0, 2), (2, math.inf)]
    assert read_list(saved("path,offset,duration\na.wav,,2\na.wav,2,1\n"))[0].seconds == (0, 2)
    assert read_list(saved("path,start_sample,end_sample\na.wav,1,9\n"))[0].span == (1, 8)


@pytest.mark.parametrize("names", ["1 2", "0 1", "A B", "left Right", "ch1 ch2"])
def test_a_channel_for_each_row(names):
    first, second = names.split()
    entries = read_list(saved(f"path,channel,text\nc.wav,{first},yes\nc.wav,{second},no\n"))
    found = [(entry.id, entry.channel, Transcripts(["m"]).of(entry).words()) for entry in entries]
    assert found == [("c-1", 1, ["yes"]), ("c-2", 2, ["no"])]


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("path,t0,t1,speaker,text\na.wav,1,2,ann,yes\n", "unused columns: t0, t1 "),
        ("path,channel,text\na.wav,News 24,yes\n", "unused columns: channel "),
        ('{"path": "a.wav", "text": "yes", "channel": [0, 1], "speed": 1.1}', "unused columns: channel, speed "),
        ("a.wav,0.5,1.5,yes\n", "unused columns: column 2, column 3 "),
        ("path,text,speaker\na.wav,yes, please,ann\n", "unused columns: column 4 "),
        ("path,channel,start,text\n-,(no.),(s),-\na.wav,1,0,x\nb.wav,1,0,x\n", "m: rows that lack a path"),
        ("id\tpath\ttext\na\ta.wav\t\n", "some transcripts have no words"),
    ],
)
def test_what_is_not_used_is_named(content, warning, caplog):
    Transcripts([saved(content)]).of(read_list("m")[0])
    assert len(set(caplog.messages)) == 1 and warning in caplog.text


@pytest.mark.parametrize(
    "content", ["a\tann\tyes no\nb\tbob\tno\n", "a,0.5,yes no\nb,1.5,no\n", "a|yes no|7\nb|no|8\n"]
)
def test_the_other_columns_beside_ids_are_no_words(content, caplog):
    assert Transcripts([saved(content)]).by_id["a"][0].words() == ["yes", "no"] and "unused columns" in caplog.text


@pytest.mark.parametrize("content", ["a.wav,a.txt\n", "audio,transcript_path\na.wav,a.txt\n", "a a.txt\n"])
def test_the_paths_of_transcripts_are_followed(content):
    Path("d").mkdir()
    with pytest.raises(CepmdError, match=r"paths of transcripts .* 'a.txt' is no file"):
        Transcripts([saved(content, "d/m")])
    saved("yes\nno\n", "d/a.txt")
    assert Transcripts(["d/m"]).by_id["a"][0].words() == ["yes", "no"]


@pytest.mark.parametrize(
    ("content", "message"),
    [("u1\ta.wav\nu2\tb.wav\n", "found a list of files"), ("u 0.00 0.97 yes\n", "a start and an end")],
)
def test_columns_that_are_no_words_are_refused(content, message):
    with pytest.raises(CepmdError, match=message):
        Transcripts([saved(content)])


ODD_IDS = ["#1", '"q"', "'q'", "it's", 'a"b', "x=y", ";;z", "{u}"]


def test_odd_ids_survive_a_list():
    Path("a b.wav").touch()
    entries = [keyed(name, Entry("", "", "a b.wav")) for name in ODD_IDS]
    assert read_list(saved(format_list(entries))) == entries


def test_odd_ids_survive_an_archive_and_its_index(corpus):
    path = lines(corpus / "test.scp")[0]
    saved(format_list(keyed(name, Entry("", "", path)) for name in ODD_IDS))
    run(f"mdfeat -j 1 -C {corpus}/model/config -S m --format kaldi -o d/")
    saved(Path("d/feats.scp").read_text().replace(f"{Path('d').absolute()}/", ""), "d/feats.scp")
    assert [(entry.id, entry.path[:11]) for entry in read_list("d")] == [(name, "d/feats.ark") for name in ODD_IDS]
    heard = run(f"mdrecog -j 1 --model {corpus}/model -S feats.scp --adapt none --format mlf -l '*'", cwd="d").out
    assert list(Transcripts([saved(heard)]).by_id) == ODD_IDS


def test_a_comment_that_could_be_an_id_is_named(caplog):
    assert len(read_list(saved("# takes\n#a.wav\n#u b.wav\nv c.wav\n"))) == 1
    assert caplog.messages == ["m: lines that begin with # are taken for comments (line 3), not for ids"]


def test_a_bad_segment_is_one_failure(corpus):
    saved(f"r {lines(corpus / 'test.scp')[0]}\n", "wav.scp")
    saved("a r 0.0 0.5\nb r 0.3 0.3\nc gone 0.0 0.5\nd r 0.1 -1\n", "segments")
    done = run("mdfeat -j 1 -S . -o f", 1)
    assert sorted(path.stem for path in Path("f").iterdir()) == ["a", "d"]
    assert "'gone' is not in" in done.errors[0] and "it is empty" in done.errors[1]

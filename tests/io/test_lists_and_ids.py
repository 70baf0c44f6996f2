"""Kaldi's directories, manifests and trn files give what a plain list and transcript do, and ids find their words."""

import csv
import io
import json
import math
from pathlib import Path

import pytest

from cepmd.errors import CepmdError
from cepmd.io.entries import distinct, parse_entry
from cepmd.io.lists import format_list, read_list
from cepmd.io.transcripts import Transcripts

SAID = {"a/one.wav": "yes, please", "a/take 2.wav": 'say "no"; twice', "a/3.flac": "7"}


def write(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(content)


def words_of(entries, path):
    transcripts = Transcripts([path])
    return {entry.path: " ".join(transcripts.of(entry).words()) for entry in entries}


def table(rows, separator=",", **style):
    csv.writer(out := io.StringIO(), delimiter=separator, **style).writerows(rows)
    return out.getvalue()


ROWS = [*SAID.items()]
MANIFESTS = {
    "csv": table(ROWS),
    "tsv": table(ROWS, "\t"),
    "pipes": table(ROWS, "|"),
    "text first": table([row[::-1] for row in ROWS], "\t"),
    "all quoted": table([("Path", "Text"), *ROWS], ";", quoting=csv.QUOTE_ALL),
    "title and empty rows": table(
        [("My takes", ""), ("", ""), ("File name", "Transcript"), ROWS[0], ("", ""), *ROWS[1:]]
    ),
    "unknown headings": table([("Datei", "Satz"), *ROWS], ";"),
    "excel's hint": "sep=;\n" + table(ROWS, ";"),
    "a column of numbers": table([(path, "1.5", said) for path, said in ROWS]),
    "nothing quoted": "path,text\n" + "".join(f"{path},{said}\n" for path, said in ROWS),
    "totals": table([("path", "text", "duration"), *((*row, 1) for row in ROWS), ("Total", "", 3)]),
    "json array": json.dumps([{"file": path, "sentence": said} for path, said in ROWS], indent=2),
    "nemo": "".join(json.dumps({"audio_filepath": path, "duration": 1, "text": said}) + "\n" for path, said in ROWS),
}


@pytest.mark.parametrize("content", MANIFESTS.values(), ids=MANIFESTS)
def test_one_manifest_is_both_list_and_transcripts(content):
    write(dict.fromkeys(SAID, "") | {"m": content})
    assert [entry.id for entry in read_list("m")] == ["one", "take_2", "3"]
    assert words_of(read_list("m"), "m") == words_of(map(parse_entry, SAID), "m") == SAID


def test_common_voice_quotes_nothing_and_keeps_its_clips_in_a_folder():
    rows = 'client_id\tpath\tsentence\tup_votes\nc\ta.mp3\t"Go, he said.\t2\nc\tb.mp3\tStop."\t0\n'
    write({"cv/train.tsv": rows, "cv/clips/a.mp3": "", "cv/clips/b.mp3": ""})
    found = words_of(read_list("cv/train.tsv"), "cv/train.tsv")
    assert found == {"cv/clips/a.mp3": '"Go, he said.', "cv/clips/b.mp3": 'Stop."'}


def test_parts_of_one_recording_in_a_manifest():
    rows = [{"audio_filepath": "r.wav", "offset": start, "duration": 2, "text": f"w{start}"} for start in (0, 2.5)]
    write({"m": "\n".join(map(json.dumps, rows)), "c": "id,file,start,end,text\nu,r.wav,1,2,yes\n"})
    assert [(e.id, e.seconds) for e in read_list("m") + read_list("c")] == [
        ("r_0", (0, 2)),
        ("r_2500", (2.5, 4.5)),
        ("u", (1, 2)),
    ]
    assert [Transcripts(["m"]).of(entry).words() for entry in read_list("m")] == [["w0"], ["w2.5"]]


@pytest.mark.parametrize(
    ("content", "wanted"),
    [
        ("u1\ta.wav\nu2\tb.wav\n", [("u1", "a.wav"), ("u2", "b.wav")]),
        ("g0.wav\ta.wav\n", [("g0.wav", "a.wav")]),
        ("a.wav d/a.wav\n", [("a.wav", "d/a.wav")]),
        ("a.wav b.wav\ngone.wav d/a.wav\n", [("a", "a.wav"), ("b", "b.wav"), ("gone", "gone.wav"), ("a", "d/a.wav")]),
        ("x,y.wav\n", [("x,y", "x,y.wav")]),
        ("x.cmp=a.wav[1,2]\nspk/x=b.wav\n", [("x", "a.wav"), ("spk/x", "b.wav")]),
        ("s/u f.ark:12\n", [("s/u", "f.ark:12")]),
    ],
)
def test_lines_that_look_alike(content, wanted):
    write(dict.fromkeys(["a.wav", "b.wav", "d/a.wav", "x,y.wav", "f.ark"], "") | {"list": content})
    assert [(entry.id, entry.path) for entry in read_list("list")] == wanted
    write({"again": format_list(read_list("list"))})
    assert [(entry.id, entry.path) for entry in read_list("again")] == wanted


@pytest.mark.parametrize(
    ("line", "content"),
    [
        ("g0.wav a.wav", "g0.wav yes\ng1.wav no"),
        ("g0.wav a.wav", "g0 yes"),
        ("g0.wav", "g0.wav yes"),
        ("d/g0.wav", "d/g0.wav yes\ne/g0.wav no"),
        ("g0.wav", "g0,yes\ng1,no"),
        ("g0.wav", "*/g0 yes\n*/g1 no"),
        ("s/wav/g0.wav", "s/mfc/g0 yes\nt/mfc/g1 no"),
        ("g0.wav", "g0|Y.|yes\ng1|N.|no"),
        ("g0.wav", "<s> yes(2) <sil> </s> (g0)\n<s> no </s> (g1)"),
        ("g0.wav", ";; sclite\nyes (g0 -2170)\n(g1)"),
        ("x.cmp=a.wav", '#!MLF!#\n"*/x.lab"\nyes\n.'),
        ("x.any=a.wav", '#!MLF!#\n"*/x.lab"\nyes\n.'),
        ("x.cmp=a.wav", "x.cmp yes"),
        ("spk/x=a.wav", '#!MLF!#\n"*/x.lab"\nyes\n.'),
        ("spk/x=a.wav", '#!MLF!#\n"*/other/x.lab"\nno\n.\n"*/spk/x.lab"\nyes\n.'),
    ],
)
def test_an_id_finds_its_words(line, content):
    write({"list": line, "words": content})
    assert list(words_of(read_list("list"), "words").values()) == ["yes"]


@pytest.mark.parametrize(
    ("line", "content"),
    [("u.1=a.wav", "u no"), ("spk/x=a.wav", '#!MLF!#\n"*/other/x.lab"\nno\n.'), ("k=u.wav", "u no")],
)
def test_an_id_does_not_take_the_words_of_another(line, content):
    write({"list": line, "words": content})
    with pytest.raises(CepmdError, match=r"has no transcript in words, whose ids are like '[ux]'"):
        words_of(read_list("list"), "words")


def test_words_in_brackets_do_not_make_a_trn_file():
    write({"words": "u1 yes (noise)\nu2 no (noise)\n"})
    assert Transcripts(["words"]).by_id["u2"][0].words() == ["no", "(noise)"]


def test_files_of_one_base_name_are_told_apart():
    paths = [
        "x/ann/1.wav",
        "x/bob/1.wav",
        "p/q/2.wav",
        "r/q/2.wav",
        "3.wav",
        "3.flac",
        "4.wav",
        "5.wav[0,9]",
        "5.wav[10,19]",
    ]
    entries = distinct(map(parse_entry, paths))
    assert [e.id for e in entries] == ["ann_1", "bob_1", "p_q_2", "r_q_2", "3_wav", "3_flac", "4", "5_0", "5_10"]
    write({"mlf": '#!MLF!#\n"*/bob/1.lab"\nno\n.\n"*/ann/1.lab"\nyes\n.', "csv": "x/bob/1.wav,no\nx/ann/1.wav,yes"})
    for path in ("mlf", "csv"):
        assert list(words_of(entries[:2], path).values()) == ["yes", "no"]
        assert list(words_of([parse_entry(paths[0])], path).values()) == ["yes"]
    write({"text": "1 yes"})
    with pytest.raises(CepmdError, match="'ann_1' has no transcript"):
        words_of(entries[:2], "text")


@pytest.mark.parametrize(
    ("command", "channel"),
    [
        ("/tools/sph2pipe -f wav -p -c 2 'my a.sph'", 2),
        ('flac -c -d -s "my a.sph"', 0),
        ("flac -cds my\\ a.sph", 0),
        ("sox 'my a.sph' -t wav -", 0),
        ("sox -t sph 'my a.sph' -b 16 -t wav - remix 1", 1),
        ("ffmpeg -v 8 -i 'my a.sph' -f wav -", 0),
    ],
)
def test_a_command_that_only_converts_names_its_file(command, channel):
    write({"wav.scp": f"key {command} |\n"})
    assert [(e.id, e.path, e.channel) for e in read_list("wav.scp")] == [("key", "my a.sph", channel)]


@pytest.mark.parametrize(
    "command",
    [
        "touch ran",
        "sox a.wav -t wav - speed 1.1",
        "sox -m a.wav b.wav -t wav -",
        "cat a.wav | sox - -t wav -",
        "cat $A",
    ],
)
def test_other_commands_are_refused(command):
    write({"wav.scp": f"key {command} |\n"})
    with pytest.raises(CepmdError, match=r"wav\.scp:1: this is a command"):
        read_list("wav.scp")
    assert not Path("ran").exists()


def test_segments():
    write({"d/wav.scp": "r r.wav\n", "d/r.wav": "", "d/segments": "a r 0.5 1.2\nb r 1 -1\nc r 0 9\n"})
    assert read_list("d") == read_list("d/segments")
    first, second, third = read_list("d")
    assert (first.id, first.path, second.seconds) == ("a", "d/r.wav", (1, math.inf))
    assert (first.span_in(100, 110), second.span_in(100, 110)) == ((50, 109), (100, 109))
    with pytest.raises(CepmdError, match=r"0 to 9 s is no part of its 1\.1 s"):
        third.span_in(100, 110)


@pytest.mark.parametrize(
    ("files", "read", "message"),
    [
        ({"f": "u r 0 1"}, read_list, "f: these are Kaldi's segments"),
        ({"f": "u r 0 1", "wav.scp": "q a.wav"}, read_list, "f:1: the recording 'r' is not in wav.scp"),
        ({"f": "u r -2.0 1", "wav.scp": "r a.wav"}, read_list, "f:1: expected a start and a later end"),
        ({"f/a.wav": ""}, read_list, "f: this folder has no wav.scp"),
        ({"f": "id,text\nu,yes"}, read_list, r"f: none of its columns \(id, text\) is known to hold the path"),
        ({"f": '{"path": "a.wav"}\n{"path"'}, read_list, "f:2: expected one JSON object"),
        ({"f": "a.wav,ann,yes\nb.wav,bob,no"}, lambda p: Transcripts([p]), "not clear which column has the text"),
        ({"f": "a (u1)\na\na (u3)"}, lambda p: Transcripts([p]), r"f:2: expected the line to end in its \(id\)"),
        ({"f": "a (u1) b\nc (u2)"}, lambda p: Transcripts([p]), r"f:1: expected the line to end in its \(id\)"),
        ({"f": "{ a / b (u1)"}, lambda p: Transcripts([p]), "f:1: a { is never closed"),
    ],
)
def test_what_cannot_be_read_is_named(files, read, message):
    write(files)
    with pytest.raises(CepmdError, match=message):
        read("f")


def test_a_name_may_end_in_a_bracket():
    write({"m": "take (1).wav,yes\ntake (2).wav,no\n"})
    assert words_of(read_list("m"), "m") == {"take (1).wav": "yes", "take (2).wav": "no"}

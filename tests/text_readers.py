"""A sample of each text format of other tools, with what reads all of it: for the seeded damage, and for the fuzzer."""

import gzip
from pathlib import Path

from networks import read_grammar

from cepmd.io.dictionary import read_dictionary
from cepmd.io.htk.slf import read_network
from cepmd.io.inputs import gather
from cepmd.io.kaldi.data_directory import parse_segments
from cepmd.io.safetensors import TensorFile
from cepmd.io.text import read_text
from cepmd.io.transcripts import Transcripts
from cepmd.lm.arpa import read_arpa
from cepmd.lm.spelling import Speller
from cepmd.scoring import ScoreOptions
from cepmd.scoring.files import score_files
from cepmd.scoring.oracle import nearest_path
from cepmd.values.ngrams import trie_of


def listed(path):
    return gather([], [path])


def transcribed(path):
    spell = Speller(normalise=True)
    return [list(spell(item.words())) for items in Transcripts([path]).by_id.values() for item in items]


def manifest(path):
    transcripts = Transcripts([path])
    return [transcripts.of(entry) for entry in listed(path)]


def segments(path):
    if not Path("wav.scp").exists():
        Path("wav.scp").write_text("r a.wav\ns sph2pipe -f wav -t 1:9 b.sph |\n")
    return [entry.span_in(8000, 80000) for entry in parse_segments(read_text(path), path)]


def tensors(path):
    file = TensorFile(Path(path))
    return [file[name] for name in file.names]


def scored(path):
    """As the reference for a CTM, and for itself."""
    Path("heard").write_text("a 1 0.1 0.2 x\na 1 2.5 0.2 b\n")
    for heard in ("heard", path):
        score_files([path], [heard], ScoreOptions())


TEXT_READERS = {
    "stm": (b";; c\na A s 0.0 2.0 <o> x { b / {c/d} e / @ }\na A s 2.0 3.0 ignore_time_segment_in_scoring\n", scored),
    "ctm with alternatives": (b"a 1 0.1 0.2 x\na 1 * * <ALT_BEGIN>\na 1 0.5 0.1 b\na 1 * * <ALT_END>\n", scored),
    "times": (b"file,channel,start_ms,to,t,text\na.wav,A,10,0:02.5,1,x\na.wav,0,0,-1,2,y\n", manifest),
    "gzip": (gzip.compress(b"#u a.ark:3\n'v' b.wav\n", mtime=0), listed),
    "srgs": (
        b'<grammar root="a"><rule id="a">x <one-of><item weight="2" repeat="0-2">y</item>'
        b'<item><ruleref uri="#b"/></item></one-of></rule><rule id="b"><token>z</token></rule></grammar>',
        read_grammar,
    ),
    "fsg": (b"FSG_BEGIN\nN 2\nS 0\nF 1\nT 0 1 0.5 a\nT 1 0 0.5\nFSG_END\n", read_grammar),
    "safetensors": (
        b'\x39\0\0\0\0\0\0\0{"a":{"dtype":"BF16","shape":[2,1],"data_offsets":[0,4]}}\1\2\3\4',
        tensors,
    ),
    "csv": (b'title\npath;text;offset;duration\na/1.wav;"Yes; no";0,5;1\nb/1.wav;x;0;2\n', manifest),
    "tsv": (b"a.wav\t1\tyes no\nb.wav\t2\tyes\n", manifest),
    "jsonl": (b'{"audio": {"path": "a.wav"}, "text": "y\\u00e9s", "start": 0, "stop": 80}\n', manifest),
    "trn": (b"<s> yes(2) no, </s> (a -12)\n;; c\nno (b)\n", transcribed),
    "ctm": (b";; c\na 1 0.90 0.30 no 0.9\na 1 0.10 0.40 yes\n", transcribed),
    "commands": (
        b"a sph2pipe -f wav -c 1 -t 0:2 a.sph |\nb sox 'b c.wav' -t wav - remix 2 |\nc flac -cd c |\n"
        b"d ffmpeg -i d -f wav - |\ne e.ark:12[0:3]\n",
        listed,
    ),
    "segments": (b"a r 0 1.5\nb s 2.0 -1 1\n", segments),
    "cmudict": (b";;; c\nA(2) EY1 # x\n'n' 0.9 0.3 1.1 0.9 N\n", lambda path: dict(read_dictionary(path))),
    "jsgf": (
        b'#JSGF V1.0 UTF-8;\ngrammar g; /* c */ public <a> = [x] (/3/ y | /1/ "z w") <b>+ {t};\n'
        b"<b> = x <b> | <NULL> | y* <g.c>; <c> = <c> z | z;",
        read_grammar,
    ),
    "arpa": (
        b"\\data\\\nngram 1=3\nngram 2=1\n\\1-grams:\n-99 <s> -1\n-1 </s>\n-1 a -0.5\n\\2-grams:\n-1 a a\n\\end\\\n",
        lambda path: trie_of(read_arpa(path)),
    ),
    "lattice": (
        b"VERSION=1.0\nbase=10\nN=4 L=4\nI=0 t=0\nI=1 t=0.1 W=a v=1\nI=2 W=!NULL\nI=3\nJ=0 S=0 E=1 a=-9 l=-1\n"
        b"J=1 S=0 E=2 W=b\\303\\251 l=-2 d=:b,0.1:\nJ=2 S=1 E=3\nJ=3 S=2 E=3 # end\n",
        lambda path: nearest_path(read_network(path), ["a", "b"], list),
    ),
}

"""A small sample of every format that cepmd knows, by its name there. They share their ids, words and files."""

import gzip
import io
import pickle
import struct
import zipfile

import h5py
import numpy as np
from audio_files import wav_header

_VALUES = np.arange(78, dtype="<f4").reshape(2, 39)
_BYTES = bytes(range(256)) * 2
_ARPA = "\\data\\\nngram 1=2\n\n\\1-grams:\n-0.3 {x}\n-0.3 {y}\n\n\\end\\\n"


def _written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def _zipped(name):
    def write(file):
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(name, "a yes")

    return _written(write)


BINARY = {
    "audio": wav_header(len(_BYTES)) + _BYTES,
    "audio of a kind that is not read": b"TTA1" + _BYTES,
    "a NumPy array": _written(lambda file: np.save(file, _VALUES)),
    "an HDF5 file": _written(lambda file: h5py.File(file, "w").close()),
    "a spreadsheet or a word processor's document": _zipped("[Content_Types].xml"),
    "an archive of files": _zipped("a.txt"),
    "a compressed file": gzip.compress(gzip.compress(_BYTES)),
    "a picture or a document": b"\x89PNG\r\n\x1a\n" + _BYTES,
    "a MIDI score": b"MThd" + _BYTES,
    "a Parquet, Arrow or SQLite table": b"PAR1" + _BYTES,
    "a Python pickle, which is never opened": pickle.dumps({"a": "yes"}, 4),
    "a network's weights": struct.pack("<Q", 19) + b'{"__metadata__":{}}',
    "a binary model of Julius's": b"JBINHMMV2\0" + _BYTES,
    "a Kaldi model": b"\0B<TransitionModel> " + _BYTES,
    "a Kaldi tree": b"\0BContextDependency " + _BYTES,
    "a Sphinx model": b"s3\nversion 1.0\nendhdr\n" + _BYTES,
    "a binary OpenFst graph": b"\xd6\xfd\xb2\x7e" + _BYTES,
    "a binary language model": b"mmap lm http" + _BYTES,
    "a Kaldi archive": b"a \0BFM " + struct.pack("<bibi", 4, 2, 4, 39) + _VALUES.tobytes(),
    "an HTK feature file": struct.pack("<iihh", 2, 100000, 156, 9) + _VALUES.tobytes(),
}

# {a} and {b} are ids, {x} and {y} words, and {s} and {t} times.
TEXT = {
    "a Git LFS pointer": "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 12\n",
    "a playlist, and the files that it names are never opened": "#EXTM3U\n{a}.wav\n{b}.wav\n",
    "an HTK master label file": '#!MLF!#\n"*/{a}.lab"\n{x}\n.\n',
    "a Praat TextGrid": 'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n{t}\n<exists>\n1\n"IntervalTier"\n'
    '"words"\n0\n{t}\n1\n0\n{t}\n"{x}"\n',
    "subtitles in WebVTT": "WEBVTT\n\n00:00.500 --> 00:01.500\n{x} {y}\n",
    "subtitles in SubRip's SRT": "1\n00:00:00,500 --> 00:00:01,500\n{x} {y}\n",
    "a CHAT transcript": "@UTF8\n@Begin\n*CHI:\t{x} {y} .\n@End\n",
    "a BAS Partitur file": "LHD: Partitur 1.3\nSAM: 8000\nORT: 0 {x}\n",
    "an ELAN annotation": '<?xml version="1.0"?>\n<ANNOTATION_DOCUMENT>{x}</ANNOTATION_DOCUMENT>\n',
    "a Transcriber file": '<?xml version="1.0"?>\n<Trans version="1">{x}</Trans>\n',
    "a PLS lexicon": '<lexicon version="1.0"><lexeme><grapheme>{x}</grapheme></lexeme></lexicon>\n',
    "an SRGS grammar in XML": '<?xml version="1.0"?>\n<grammar root="r">\n<rule id="r">{x} {y}</rule>\n</grammar>\n',
    "a web page or other XML": "<!DOCTYPE html>\n<p>{x} {y}</p>\n",
    "an SRGS grammar in ABNF": "#ABNF 1.0;\nroot $r;\n$r = {x} | {y};\n",
    "a grammar in BNF": 'root ::= "{x}" | "{y}"\n',
    "a JSGF grammar": "#JSGF V1.0;\ngrammar g;\npublic <r> = {x} | {y};\n",
    "a Sphinx FSG grammar": "FSG_BEGIN g\nN 2\nSTART_STATE 0\nFINAL_STATE 1\nTRANSITION 0 1 1.0 {x}\nFSG_END\n",
    "a Julius grammar": "S : NS_B WORD NS_E\n",
    "a language model in IRSTLM's iARPA, whose numbers are not ARPA's": "iARPA\n\n" + _ARPA,
    "a quantised language model of IRSTLM's": "qARPA 1 256\n\n" + _ARPA,
    "an ARPA language model": _ARPA,
    "an HTK transform": '~b "global"\n<MMFIDMASK> *\n<PARAMETERS> MIXBASE\n<NUMCLASSES> 1\n',
    "an HTK model file": '~o <VECSIZE> 1 <USER>\n~h "{x}"\n<BEGINHMM> <NUMSTATES> 3 <STATE> 2 <MEAN> 1 0\n'
    "<VARIANCE> 1 1\n<TRANSP> 3\n0 1 0\n0 0.5 0.5\n0 0 0\n<ENDHMM>\n",
    "HHEd's questions or trees": 'QS "L_{x}" {{ {x}-* }}\n',
    "an HTK network or lattice": "VERSION=1.0\nN=2 L=1\nI=0 W={x}\nI=1 W={y}\nJ=0 S=0 E=1\n",
    "an HTK configuration": "TARGETKIND = MFCC_0\nNUMCHANS = 20\n",
    "a JSON list of phrases": '["{x}", "{x} {y}"]\n',
    "JSON": '{{"audio": "{a}.wav", "text": "{x} {y}"}}\n',
    "an HParse grammar": "$w = {x} | {y};\n( < $w > )\n",
    "a manifest": "path,text\n{a}.wav,{x}\n{b}.wav,{x} {y}\n",
    "a list of files": "{a} {a}.wav\n{b} {b}.wav\n",
    "speakers' turns in NIST's RTTM": "SPEAKER {a} 1 {s} {t} <NA> <NA> ann <NA> <NA>\n",
    "a CTM": "{a} 1 {s} {t} {x}\n{b} 1 {s} {t} {y}\n",
    "an STM": "{a} 1 ann {s} {t} {x}\n{b} 1 bob {s} {t} {x} {y}\n",
    "Kaldi's segments": "{a} {a} {s} {t}\n{b} {b} {s} {t}\n",
    "an OpenFst graph as text": "0 1 {x} {x}\n1 2 {y} {y}\n2\n",
    "one recording's labels with their times": "{s}\t{t}\t{x}\n{t}\t9.5\t{y}\n",
    "transcripts in sclite's trn": "{x} ({a})\n{x} {y} ({b})\n",
}

"""A small sample of every format that cepmd knows, by its name there. They share their ids, words and files."""

import io
import zipfile

from audio_files import wav_header

_BYTES = bytes(range(256)) * 2
_ARPA = "\\data\\\nngram 1=2\n\n\\1-grams:\n-0.3 {x}\n-0.3 {y}\n\n\\end\\\n"


def _zipped(name):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(name, "a yes")
    return file.getvalue()


BINARY = {
    "audio": wav_header(len(_BYTES)) + _BYTES,
    "a spreadsheet or a word processor's document": _zipped("[Content_Types].xml"),
    "an archive or a compressed file": _zipped("a.txt"),
    "a binary file of Praat's": b"ooBinaryFile" + _BYTES,
    "a binary language model": b"mmap lm http" + _BYTES,
}

# {a} and {b} are ids, {x} and {y} words, and {s} and {t} times.
TEXT = {
    "a Git LFS pointer": "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 12\n",
    "an HTK master label file": '#!MLF!#\n"*/{a}.lab"\n{x}\n.\n',
    "a Praat TextGrid": 'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n{t}\n<exists>\n1\n"IntervalTier"\n'
    '"words"\n0\n{t}\n1\n0\n{t}\n"{x}"\n',
    "subtitles": "1\n00:00:00,500 --> 00:00:01,500\n{x} {y}\n",
    "XML": '<?xml version="1.0"?>\n<ANNOTATION_DOCUMENT>{x}</ANNOTATION_DOCUMENT>\n',
    "an SRGS grammar in XML": '<?xml version="1.0"?>\n<grammar root="r">\n<rule id="r">{x} {y}</rule>\n</grammar>\n',
    "a grammar in BNF or ABNF": 'root ::= "{x}" | "{y}"\n',
    "a JSGF grammar": "#JSGF V1.0;\ngrammar g;\npublic <r> = {x} | {y};\n",
    "a Sphinx FSG grammar": "FSG_BEGIN g\nN 2\nSTART_STATE 0\nFINAL_STATE 1\nTRANSITION 0 1 1.0 {x}\nFSG_END\n",
    "IRSTLM's iARPA or qARPA": "iARPA\n\n" + _ARPA,
    "an ARPA language model": _ARPA,
    "an HTK model file": '~o <VECSIZE> 1 <USER>\n~h "{x}"\n<BEGINHMM> <NUMSTATES> 3 <STATE> 2 <MEAN> 1 0\n'
    "<VARIANCE> 1 1\n<TRANSP> 3\n0 1 0\n0 0.5 0.5\n0 0 0\n<ENDHMM>\n",
    "an HTK network or lattice": "VERSION=1.0\nN=2 L=1\nI=0 W={x}\nI=1 W={y}\nJ=0 S=0 E=1\n",
    "an HTK configuration": "TARGETKIND = MFCC_0\nNUMCHANS = 20\n",
    "a JSON list of phrases": '["{x}", "{x} {y}"]\n',
    "JSON": '{{"audio": "{a}.wav", "text": "{x} {y}"}}\n',
    "an HParse grammar": "$w = {x} | {y};\n( < $w > )\n",
    "a manifest": "path,text\n{a}.wav,{x}\n{b}.wav,{x} {y}\n",
    "a list of files": "{a} {a}.wav\n{b} {b}.wav\n",
    "a CTM": "{a} 1 {s} {t} {x}\n{b} 1 {s} {t} {y}\n",
    "an STM": "{a} 1 ann {s} {t} {x}\n{b} 1 bob {s} {t} {x} {y}\n",
    "Kaldi's segments": "{a} {a} {s} {t}\n{b} {b} {s} {t}\n",
    "one recording's labels with their times": "{s}\t{t}\t{x}\n{t}\t9.5\t{y}\n",
    "transcripts in sclite's trn": "{x} ({a})\n{x} {y} ({b})\n",
}

"""No reader takes a file of another known format for its own, however that file was saved."""

import bz2
import gzip
import lzma
from pathlib import Path

import numpy as np
import pytest
from format_samples import BINARY, TEXT
from networks import read_grammar

from cepmd import limits
from cepmd.errors import CepmdError
from cepmd.io import formats
from cepmd.io.dictionary import read_dictionary
from cepmd.io.entries import parse_entry
from cepmd.io.htk.config import load_config
from cepmd.io.htk.mmf import read_model_list, read_models
from cepmd.io.htk.slf import read_network
from cepmd.io.layouts import LAYOUTS, read_label_file
from cepmd.io.lists import read_list, read_pairs
from cepmd.io.sources import read_source
from cepmd.io.transcripts import Transcripts
from cepmd.lm.arpa import read_arpa
from cepmd.scoring.hypotheses import read_hypotheses
from cepmd.scoring.results import read_result
from cepmd.values.config import DEFAULT

F = formats
RAW = DEFAULT.with_values(sourceformat="NOHEAD", sourcerate=1250)
READERS = {  # each with the formats that it may take
    "list": (read_list, (F.FILE_LIST, F.MANIFEST, F.JSON, F.SEGMENTS, F.STM)),
    "pairs": (read_pairs, (F.FILE_LIST, F.MANIFEST)),
    "transcripts": (lambda path: Transcripts([path]), tuple(set(LAYOUTS) - {F.FILE_LIST})),
    "labels": (lambda path: read_label_file(Path(path)), (F.TIMED_LABELS, F.TEXTGRID)),
    "hypotheses": (
        lambda p: read_hypotheses([p], Transcripts()),
        (*set(LAYOUTS) - {F.FILE_LIST}, F.TIMED_LABELS, F.SLF),
    ),
    "dictionary": (read_dictionary, ()),
    "grammar": (read_grammar, (F.JSGF, F.HPARSE, F.SRGS, F.FSG, F.JSON_PHRASES)),
    "language model": (lambda path: read_arpa(path, str), (F.ARPA,)),
    "network": (read_network, (F.SLF,)),
    "configuration": (lambda path: load_config([path]), (F.HTK_CONFIG,)),
    "models": (lambda path: read_models([path]), (F.HTK_MODELS,)),
    "model list": (read_model_list, ()),
    "recording": (lambda path: read_source(parse_entry(path), DEFAULT), (F.AUDIO,)),
    "headerless audio": (lambda path: read_source(parse_entry(path), RAW), (F.AUDIO,)),
    "scores": (read_result, (F.JSON,)),
}
SAVED_AS = [
    str.encode,
    lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    lambda text: text.encode("utf-16"),
    lambda text: ("\n" + text.replace("\n", " \n\n").rstrip()).encode(),
]


def samples(random):
    """Each known format, with a file of it."""
    for known in formats.KNOWN:
        a, b = random.choice(["a", "u1", "spk-2_b", "7", "take.3"], 2, replace=False)
        x, y = random.choice(["yes", "café", "七", "oh", "don't"], 2, replace=False)
        s, t = (f"{time:.{random.integers(1, 4)}f}" for time in (random.uniform(0, 1), random.uniform(2, 3)))
        save = SAVED_AS[random.integers(len(SAVED_AS))]
        yield known, BINARY.get(known.name) or save(TEXT[known.name].format(a=a, b=b, x=x, y=y, s=s, t=t))


def test_each_format_is_known_by_its_content():
    random = np.random.default_rng(0)
    for known, data in (sample for _ in range(20) for sample in samples(random)):
        assert formats.identify(data) is known, data


@pytest.mark.parametrize("name", READERS)
def test_a_reader_names_every_format_but_its_own(name, caplog):
    (read, own), random = READERS[name], np.random.default_rng(list(READERS).index(name))
    for known, data in (sample for _ in range(3) for sample in samples(random)):
        Path("file").write_bytes(data)
        caplog.clear()
        try:
            read("file")
        except CepmdError as error:
            said = str(error)
        else:
            said = ""
        said += caplog.text
        assert known in own or f"found {known.name};" in said, (known.name, said)


@pytest.mark.parametrize(
    "content",
    [
        "u1 1 2 3 4\nu2 2 0 5 oh\nu3 7\n",
        "1 3 5 7\n2 4 6 1\n",
        "u1 dial 5 5\nu2 call 1 2\n",
        "0 1.0 0 sp\n1 1.0 1 sp\n2 1.0 2 sp\n",
        "yes 0.99 0.3 0.9 1.1 Y EH S\nno 1 0.3 1.0 1.2 N OW\n",
        "caffeine K AE F IY N\nFORM F AO R M\n",
        "audio\tAO D IY OW\nfile\tF AY L\n",
        "call mum (mobile)\ncall dad (mobile)\n",
        "u1 yes, please; no | never\n",
        "<unk> spn\n{LG} spn\n[noise] nsn\n",
    ],
)
def test_plain_transcripts_dictionaries_and_phrases_look_like_nothing_else(content):
    assert formats.identify(content) is None


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_text_is_unpacked_up_to_a_limit(module, monkeypatch):
    Path("lm").write_bytes(module.compress(TEXT["an ARPA language model"].format(x="10\xa0000", y="no").encode()))
    assert {"10\xa0000", "no"} < set(read_arpa("lm").vocabulary)
    Path("text").write_bytes(data := module.compress(b"u yes\n" + b" " * 999))
    assert Transcripts(["text"]).by_id["u"][0].words() == ["yes"]
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 999)
    for content, message in ((data, "over the limit"), (data[:-9], "damaged or cut short")):
        Path("text").write_bytes(content)
        with pytest.raises(CepmdError, match=message):
            Transcripts(["text"])


@pytest.mark.parametrize(
    ("content", "models", "wanted"),
    [
        ("eight 1 t\ntwo t u", (), ("1", "t")),
        ("eight 1 t\ntwo 1 t u", (), ("t",)),
        ("eight 1 1 t\ntwo 0.5 t u", (), ("1", "t")),
        ("eight 1 t\ntwo 0.5 t u\nno n o", (), ("t",)),
        ("eight 1 t\ntwo t u", ("t", "u"), ("t",)),
    ],
)
def test_a_bare_1_is_a_probability_only_on_evidence(content, models, wanted):
    Path("dict").write_text(content)
    assert read_dictionary("dict").of_models(models)["eight"][0].models == wanted


def test_words_that_htks_rules_leave_out_are_named(caplog):
    Path("a.lab").write_text("yes\n.\nno\n"), Path("mlf").write_text('#!MLF!#\n"*/a.lab"\nyes no\n.\n')
    assert read_label_file("a.lab", as_htk=True).words() == Transcripts(["mlf"]).by_id["a"][0].words() == ["yes"]
    assert "the rest is not read" in caplog.messages[0] and "only the first is a label" in caplog.messages[1]

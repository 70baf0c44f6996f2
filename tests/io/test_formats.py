"""Writing then reading loses nothing, and a malformed file is told where it goes wrong. All seeded."""

import io
import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from networks import parse_grammar, read_grammar
from support import read_htk, run, speak, write_wav
from tied_models import tied_models

from cepmd.errors import CepmdError
from cepmd.io import lists
from cepmd.io.archives import format_record, read_stream
from cepmd.io.dictionary import Dictionary, Pronunciation, format_dictionary, read_dictionary
from cepmd.io.entries import Entry
from cepmd.io.htk import labels
from cepmd.io.htk.config import load_config
from cepmd.io.htk.features import format_features, parse_features
from cepmd.io.htk.labels import Label, Transcript
from cepmd.io.htk.mmf import parse_models, read_models
from cepmd.io.htk.mmf_writer import format_models
from cepmd.io.htk.slf import format_network, parse_network, read_network
from cepmd.io.transcripts import Transcripts
from cepmd.values.config import Config
from cepmd.values.features import Features
from cepmd.values.kinds import Kind
from cepmd.values.network import WordNetwork

SEEDS = range(15)
PIECES = [
    "a",
    "Z",
    "7",
    "-1",
    ".",
    "'",
    '"',
    "\\",
    " ",
    "é",
    "七",
    "=",
    "[",
    "]",
    "<",
    "~",
    "#",
    "///",
    "0.5",
    "\udce9",
]


def words(random, count):
    return list(dict.fromkeys("".join(random.choice(PIECES, random.integers(1, 4))) for _ in range(count)))


@pytest.mark.parametrize("seed", SEEDS)
def test_features(seed):
    random = np.random.default_rng(seed)
    values = (random.normal(size=(random.integers(1, 30), 6)) * 10.0 ** random.integers(-3, 6, 6)).astype(np.float32)
    values[:, 2] = 3.25
    original = Features(values, Kind.parse(random.choice(["USER", "MFCC_E_D_A_Z", "PLP_0_D", "FBANK"])), 100000 + seed)
    for compress, crc, order in itertools.product((False, True), (False, True), "<>"):
        read = parse_features(format_features(original, compress, crc, order))
        assert (read.kind, read.period) == (original.kind, original.period)
        assert (abs(read.values - values) <= compress * (np.ptp(values, axis=0) / 65534 + 2e-7 * abs(values))).all()
    stream = io.BytesIO(format_record("七", format_features(original)) + format_record("b", format_features(original)))
    records = [(entry.id, entry.data) for entry in read_stream(stream)]
    assert [name for name, _ in records] == ["七", "b"] and (parse_features(records[1][1]).values == values).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_labels_dictionaries_and_networks(seed):
    random = np.random.default_rng(seed)
    names = words(random, 25)
    rows = [
        Label(name, *[(), (5, 9), (0, 7, -2.5), (1, 1, None, ((names[0], 1.5), (name, None)))][i % 4])
        for i, name in enumerate(names)
    ]
    transcript = Transcript("a_b", "*/a b.lab", (tuple(rows), tuple(rows[::-1])))
    assert list(labels.parse_mlf(labels.format_mlf([transcript]), "mlf")) == [transcript]

    entries = {
        w: (Pronunciation(w, (w, "sp")), Pronunciation(names[0] * (i % 2), (names[1],), 0.25))
        for i, w in enumerate(names)
    }
    assert dict(Dictionary(format_dictionary(entries), "dict")) == entries

    arcs = [
        (int(a), int(b), float(random.normal()) * (i % 2)) for i, (a, b) in enumerate(random.integers(9, size=(20, 2)))
    ]
    assert parse_network(format_network(WordNetwork([None, *names], arcs)), "net") == WordNetwork([None, *names], arcs)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_models_keep_every_bit_and_all_their_tying(seed, binary):
    first = parse_models(tied_models(np.random.default_rng(seed)).encode(), "a")
    second = parse_models(format_models(first, binary), "a")
    for name in ("means", "variances", "gaussians", "offsets", "members", "weights"):
        assert np.array_equal(getattr(first, name), getattr(second, name))
    assert all(map(np.array_equal, first.transitions, second.transitions))
    assert (first.hmms, first.macros, first.kind, first.set_id) == (second.hmms, second.macros, second.kind, "tied")
    assert -1 in first.members and {macro.type for macro in first.macros} == set("ohsmuvt")


def test_configurations_and_lists():
    config = Config().with_values(targetkind=Kind.parse("PLP_0_D"), preemcoef=0.123456789, cmvn=True, noiseest="TRACK")
    for everything in (False, True):
        Path("config").write_text(config.as_text(everything))
        assert load_config(["config"]) == config
    entries = [
        Entry("a", "", "/x y/a.wav"),
        Entry("b/c", "", "/x y/b.htk", (3, 9)),
        Entry("七", "", "/z"),
    ]
    Path("list").write_text(lists.format_list(entries))
    assert [(e.id, e.path, e.span) for e in lists.read_list("list")] == [(e.id, e.path, e.span) for e in entries]


def test_words_on_arcs_and_other_bases():
    network = parse_network("base=10 # ten\nNODES=2 LINKS=1\nI=0\nI=1\nJ=0 START=0 END=1 WORD=a language=-2\n", "net")
    assert network == WordNetwork([None, None, "a"], [(0, 2, pytest.approx(-2 * np.log(10))), (2, 1, 0.0)])


@pytest.mark.parametrize("seed", range(30))
def test_a_grammar_accepts_what_its_regular_expression_does(seed):
    random = np.random.default_rng(seed)

    def expression(depth):
        if not depth:
            return [str(random.choice(["a", "b"]))] * 2
        (g, r), (h, s) = expression(depth - 1), expression(random.integers(depth))
        forms = [
            (f"{g} {h}", r + s),
            (f"({g} | {h})", f"({r}|{s})"),
            (f"[{g}]", f"({r})?"),
            (f"{{{g}}}", f"({r})*"),
            (f"< {g} >", f"({r})+"),
        ]
        return forms[random.integers(5)]

    grammar, pattern = expression(3)
    network = parse_grammar(f"$x = {grammar};\n($x)", "grammar")
    (start, end), accepted = network.ends(), set()

    def walk(node, said):  # A loop of null nodes would never return.
        said += network.words[node] or ""
        if len(said) <= 4:
            accepted.update([said] * (node == end))
            for target in [arc[1] for arc in network.arcs if arc[0] == node]:
                walk(target, said)

    walk(start, "")
    every = ("".join(letters) for length in range(5) for letters in itertools.product("ab", repeat=length))
    assert accepted == {said for said in every if re.fullmatch(pattern, said)}


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (
            lambda p: read_models([p]),
            '~o <VECSIZE> 2\n~u "m"\n<MEAN> 2\n 1.0 x',
            r"f:3: expected a number after <MEAN>, found 'x'",
        ),
        (lambda p: read_models([p]), "~o <VECSIZE> 2 <FULLC>", r"f:1: full covariances \(<FULLC>\) are not"),
        (lambda p: read_models([p]), "~o <STREAMINFO> 2 3 3", "f:1: several streams"),
        (lambda p: read_models([p]), '~j "lda"', "f:1: transforms"),
        (
            lambda p: read_models([p]),
            '~t "t"\n<TRANSP> 3 0 1 0 0 .5 .3 0 0 0',
            "f:2: expected probabilities .* row 2, found 'a sum of 0.8'",
        ),
        (lambda p: read_models([p]), '~u "m":\x14\0\2ab', "f, byte 7: expected 2 numbers after <MEAN>, found '0'"),
        (read_network, "N=2 L=1\nJ=0 S=0 E=5", "f:2: expected E= a number below 2, found '5'"),
        (read_grammar, "$a = x;\n( $a | y ]", r"f:2: expected '\)', found '\]'"),
        (
            lambda p: Transcripts([p]),
            '#!MLF!#\n"*/a.lab"\nx\n"*/b.lab"\ny\n.',
            "f:4: expected '.' to end the entry of line 2",
        ),
        (lambda p: read_dictionary(p)["b"], "a a\nb [b b", "f:2: expected ] after the output symbol"),
        (lambda p: load_config([p]), "\nNUMCHANS 20", "f:2: expected KEY = VALUE, found 'NUMCHANS 20'"),
    ],
)
def test_a_malformed_file_gets_its_place_and_what_was_expected(read, content, message):
    Path("f").write_text(content)
    with pytest.raises(CepmdError, match=message):
        read("f")


def test_rounded_transition_rows_are_accepted():
    assert parse_models(b'~t "t" <TRANSP> 3 0 1 0 0 .6666 .3333 0 0 0', "f").transitions[0][1, 2] == pytest.approx(
        0.3333
    )


def test_v1compat_scales_c0_by_escale_and_ignores_cepscale_and_zmeansource():
    write_wav("a.wav", speak(["yes"], np.random.default_rng(0)) + 500)
    job = "mdfeat --set TARGETKIND=MFCC_0 --set ESCALE=0.5 a.wav"
    run(f"{job} plain && {job} old --set V1COMPAT=T --set CEPSCALE=2 --set ZMEANSOURCE=T")
    np.testing.assert_allclose(read_htk("old")[1], read_htk("plain")[1] * ([1] * 12 + [0.5]), atol=1e-4)

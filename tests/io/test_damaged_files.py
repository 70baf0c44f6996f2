"""A file of any format, damaged at random, gets an error and never a crash. All seeded."""

import contextlib
import io
from pathlib import Path

import numpy as np
from networks import parse_grammar, read_grammar
from text_readers import TEXT_READERS
from tied_models import tied_models

from cepmd.audio import samples as audio
from cepmd.errors import CepmdError
from cepmd.frontend.utterance import Utterance
from cepmd.hmm.graph import Expander
from cepmd.io import lists, text
from cepmd.io.archives import format_record, read_stream
from cepmd.io.dictionary import read_dictionary
from cepmd.io.entries import parse_entry
from cepmd.io.htk.config import load_config
from cepmd.io.htk.features import format_features, parse_features
from cepmd.io.htk.mmf import parse_models, read_models
from cepmd.io.htk.mmf_writer import format_models
from cepmd.io.htk.slf import format_network, read_network
from cepmd.io.stored.codebook import Codebook, read_codebook, write_codebook
from cepmd.io.stored.masks import MaskFile, writing_masks
from cepmd.io.transcripts import Transcripts
from cepmd.kernels.emission import score_states
from cepmd.lm.lexicon import Lexicon
from cepmd.values.config import DEFAULT
from cepmd.values.features import Features
from cepmd.values.kinds import Kind


def decode_with(models, network):
    expansion = Expander(models, Lexicon(models, None)).expand(network)
    if len(expansion.states):
        scores = score_states(models.mixtures, np.zeros((9, models.dimensions)), expansion.states)
        expansion.graph.best_path(scores), expansion.graph.posteriors(scores, 50)


def fuzz_targets():
    models = parse_models(tied_models(np.random.default_rng(0)).encode(), "a")
    network, values = parse_grammar("( a < b | c > [ a ] )", "g"), np.arange(24, dtype=np.float32).reshape(4, 6)
    stored, sound = Features(values, Kind.parse("MFCC_0_D"), 100000), audio.Audio(np.arange(400.0), 8000)
    with writing_masks("masks", "soft", "test", "") as add:
        add("u", values / 24)
    write_codebook("book", Codebook("vq", "", values, values + 1, values[:, 1], values[:, :4] + 1, values[0]))

    def as_features(path):
        Utterance.read(parse_entry(path), DEFAULT).features()

    return TEXT_READERS | {
        "features": (format_features(stored), as_features),
        "compressed": (format_features(stored, compress=True), as_features),
        "wav": (audio.format_wav(sound), as_features),
        "float wav": (audio.format_wav(sound, exact=True), as_features),
        "stream": (
            2 * format_record("u", format_features(stored)),
            lambda p: [parse_features(e.data) for e in read_stream(io.BytesIO(text.read_bytes(p)))],
        ),
        "text mmf": (format_models(models), lambda p: decode_with(read_models([p]), network)),
        "binary mmf": (format_models(models, binary=True), lambda p: decode_with(read_models([p]), network)),
        "mlf": (
            b'#!MLF!#\n"*/a.lab"\n0 5 x -1.5 W\n///\n\\047y\n.\n"*b*" => "d"\n',
            lambda p: Transcripts([p]).find("b", "b.wav"),
        ),
        "slf": (format_network(network).encode(), lambda p: decode_with(models, read_network(p))),
        "grammar": (b"$x = a | b%c; /* x */ ( [a] < $x {c} > )", lambda p: decode_with(models, read_grammar(p))),
        "dictionary": (b'A [] 0.5 a b\n"B C" [x] b\n\\\'D c\n', lambda p: dict(read_dictionary(p))),
        "config": (DEFAULT.as_text(everything=True).encode(), lambda p: Utterance(sound, load_config([p])).features()),
        "list": (b'a=b.wav[1,2]\n"c d.wav"\ne f.wav\n', lists.read_list),
        "masks": (Path("masks").read_bytes(), lambda p: MaskFile(p).read("u")),
        "codebook": (Path("book").read_bytes(), read_codebook),
    }


def mutated(data, random):
    data = bytearray(data)
    for _ in range(random.integers(1, 4)):
        at, other, kind = random.integers(len(data) + 1), random.integers(len(data) + 1), random.integers(5)
        inserts = [
            random.bytes(1),
            b"",
            data[other : other + 12],
            random.choice([b"-", b"0", b"9999999999", b"\n", b"1e99", b'"', b"\\"]),
        ]
        if kind == 4:
            del data[at:]
        else:
            data[at : at + (1, random.integers(1, 9), 0, 0)[kind]] = inserts[kind]
    return bytes(data)


def test_damaged_files_never_crash():
    for seed, (name, (data, read)) in enumerate(fuzz_targets().items()):
        Path("f").write_bytes(data)
        read("f")
        random, survived = np.random.default_rng(seed), 0
        for _ in range(300):
            Path("f").write_bytes(mutated(data, random))
            with contextlib.suppress(CepmdError):
                read("f")
                survived += 1
        assert survived < 300, f"no damage to the {name} was noticed"

"""Which setting wins: $HCONFIG, models, files, prefixes; and what becomes of each of HTK's keys."""

from itertools import permutations
from pathlib import Path

import pytest
from support import features, run, write_wav

from cepmd import CepmdError
from cepmd.io.htk.config import load_config
from cepmd.values.config import DEFAULT, Config


def loaded(*lines, **options):
    Path("config").write_text("\n".join(lines))
    return load_config(["config"], **options)


def test_hconfig_leaves_a_trained_model_alone(here):
    Path("lowest").write_text("HPARM: NUMCHANS = 30\nTARGETKIND = FBANK\nPREEMCOEF = 0\nCEPLIFTER = 0\nCMVN = T\n")
    htk_style = "-C model/config -H model/hmms.mmf -w model/wdnet model/dict model/hmmlist"
    for way in ("--model model", htk_style):
        command = f"mdrecog -j 1 -S test.scp --format mlf {way}"
        assert run(command, env={"HCONFIG": "lowest"}).out == run(command).out


def test_hconfig_is_under_the_files_and_over_the_defaults(monkeypatch):
    monkeypatch.setenv("HCONFIG", "lowest")
    Path("lowest").write_text("TRACE = 0\n")
    write_wav("a.wav", range(4000))
    run("mdfeat a.wav -o out")
    assert features("out/a.htk").shape == (48, 39)
    Path("lowest").write_text("HPARM: NUMCHANS = 30\nBYTEORDER = NONVAX\n")
    assert load_config() == DEFAULT.with_values(numchans=30, byteorder="NONVAX")
    assert loaded("NUMCHANS = 24") == Config(numchans=24, byteorder="NONVAX")
    assert load_config(base=DEFAULT) == DEFAULT.with_values(byteorder="NONVAX")
    Path("lowest").write_text("TARGETKIND = FBANK\n")
    assert not load_config().usepower


def test_a_prefix_wins_in_any_order_where_its_module_reads_the_key():
    for lines in permutations(["HPARM: NUMCHANS = 30", "NUMCHANS = 24", "HWAVE: NUMCHANS = 9", "HLIST: NUMCHANS = 8"]):
        assert loaded(*lines).numchans == 30
    for lines in permutations(["HWAVE: BYTEORDER = VAX", "BYTEORDER = NONVAX", "HWAVE: TARGETRATE = 625"]):
        assert loaded("TARGETRATE = 100000", *lines) == Config(byteorder="VAX", targetrate=100000)
    assert loaded("HPARM: NUMCHANS = 30", settings=["NUMCHANS=12"]).numchans == 12


@pytest.mark.parametrize(
    ("line", "command"),
    [
        ("HIGHDIFF = T", "feat"),
        ("HRESULTS: SPEAKERMASK = %%%*", "score"),
        ("LABFILEMASK = %%%*", "train"),
        ("ALIGNMODELMMF = old", "train"),
        ("ADDSILPHONES = sp", "recog"),
        ("HTKLABELTIMESCALE = 625", "score"),
        ("SOURCELABEL = TIMIT", "train"),
    ],
)
def test_a_key_that_would_matter_is_refused_only_where_it_would(line, command):
    with pytest.raises(CepmdError, match=f"config:1: {line.split()[-3]} would change"):
        loaded(line, command=command)
    assert loaded(line, command="score" if command == "feat" else "feat") == Config()


def test_harmless_keys_pass_without_a_word(caplog):
    lines = ["PRUNEINIT = 250", "MINFORPROB = 10", "SOURCELABEL = HTK", "HTKLABELTIMESCALE = 1", "HADAPT: USEBIAS = T"]
    lines += ["TREEMERGE = F", "HMMIREST: UPDATEMODE = DUMP", "HPARM: HIGHDIFF = F", "HIGHDIFF = T"]
    assert loaded(*lines) == Config() and not caplog.records

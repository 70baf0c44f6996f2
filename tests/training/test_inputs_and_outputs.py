"""What mdtrain does with the files that it is given, and with those that it finds in its way."""

import shutil
from pathlib import Path

import pytest
from support import accuracy, lines, run

import cepmd

QUICK = "mdtrain -j 1 -S test.scp -I test.txt --mixtures 1 --iterations 1"
PHONES = "yes Y EH S\nno N OW\ncafé K AE F EY\n七 CH IY\n'EM AH M\n"


def test_only_a_model_that_mdtrain_wrote_is_replaced(here):
    Path("own").mkdir()
    for folder, name in (("own", "dict"), ("own", "trees"), ("own", "hmms.mmf"), ("model", "trees")):
        Path(folder, name).write_text("my notes")
        (error,) = run(f"{QUICK} -M {folder}", 1).errors
        assert f"{folder}/{name}: this file is no part of a model" in error
        assert lines(f"{folder}/{name}") == ["my notes"]
        Path(folder, name).unlink()
    Path("phones").write_text(PHONES)
    run(f"{QUICK} --dict phones --triphones -M model")
    assert Path("model/trees").exists()
    run(f"{QUICK} -M model")
    assert not Path("model/trees").exists()


def test_herest_replaces_its_models_and_no_other_input(here):
    herest = "mdtrain -j 1 -C model/config -S test.scp -I test.txt --dict model/dict -H model/hmms.mmf model/hmmlist"
    for place in ("", "-M model"):
        before = lines("model/hmms.mmf")
        run(f"{herest} {place}")
        assert lines("model/hmms.mmf") != before
    shutil.copy("test.txt", "hmms.txt")
    assert "an input of the run" in run(f"{herest.replace('test.txt', 'hmms.txt')} -M . -o txt", 1).err
    assert lines("hmms.txt") == lines("test.txt")


def test_every_dictionary_is_used_and_later_ones_win(here):
    Path("first").write_text("yes Y EH S\nNO N AH\ncafé K AE F EY\n")
    Path("second").write_text("no N OW\n七 CH IY\n'EM AH M\n")
    assert "guess" not in run(f"{QUICK} --dict first --dict second -M out").err
    assert {"yes Y EH S sp", "no N OW sp", "七 CH IY sp"} <= set(lines("out/dict")) and len(lines("out/dict")) == 6
    Path("third").write_text("yeah Y EH\n")
    Path("fourth").write_text("nay N EY\n")
    run("mdtrain --from out -S test.scp -I test.txt --dict third --dict fourth -M more")
    assert {"yeah Y EH sp", "nay N EY sp"} <= set(lines("more/dict"))


def test_questions_match_in_any_case_and_useless_ones_are_refused(here):
    Path("phones").write_text("yes Y EH S\nno N EH\ncafé K EH F EY\n七 CH EH\n'EM EH M\n")
    train = "mdtrain -j 1 -S train.scp -I train.txt --mixtures 1 --iterations 1 --dict phones --triphones"
    for name, patterns in (("upper", "Y-*,K-*"), ("lower", "y-*,k-*"), ("none", "zh-*")):
        Path(f"{name}.hed").write_text(f'QS "L" {{ {patterns} }}\n')
    run(f"{train} --questions upper.hed -M upper; {train} --questions lower.hed -M lower")
    assert lines("lower/trees") == lines("upper/trees") and "Y-*" in lines("lower/trees")[0]
    assert "none of its questions" in run(f"{train} --questions none.hed -M none", 1).err


def test_words_of_one_phone_have_no_triphones(here):
    Path("whole").write_text("yes a\nno b\ncafé c\n七 d\n'EM e\n")
    assert "there are no triphones" in run(f"{QUICK} --dict whole --triphones -M out", 1).err
    assert not Path("out/hmms.mmf").exists()


def test_a_language_gives_the_phones_and_pronounces_new_words_later(here):
    pytest.importorskip("espeakng_loader")
    run('sed -i "s/yes/ja/g; s/no/nein/g; s/café/Kaffee/g; s/七/sieben/g; s/\'EM/Ofen/g" train.txt test.txt')
    run("mdtrain -S train.scp -I train.txt --language de --mixtures 2 -M de")
    assert "z" in lines("de/hmmlist") and accuracy("mdrecog --model de -S test.scp") > 90
    run("mdtrain --from de -S test.scp -I test.txt -M mine")
    Path("phrases").write_text("Jah\nsie\n")
    assert run("mdrecog --model mine --grammar phrases $(head -6 test.scp | tail -1)").out.split()[1] == "Jah"


def test_python_has_the_commands_options(here):
    options = {"iterations": 1, "variance_floor": 0.1, "penalty": -7, "binary": True, "beam": 600, "mixtures": 1}
    cepmd.train("test.scp", "test.txt", "python", stats=Path("python.stats"), **options)
    run(f"{QUICK} --variance-floor 0.1 --penalty -7 -B -t 600 -s command.stats -M command")
    files = ["python/hmms.mmf", "python/hmmlist", "test.scp", "test.txt", "python/next"]
    cepmd.reestimate(*files, dictionary="python/dict", config="python/config", update="m", min_examples=1)
    given = "-C command/config --dict command/dict -H command/hmms.mmf -M command/next command/hmmlist"
    run(f"mdtrain -j 1 -S test.scp -I test.txt -u m -m 1 {given}")
    for name in ("/hmms.mmf", "/wdnet", ".stats", "/next/hmms.mmf"):
        assert Path(f"python{name}").read_bytes() == Path(f"command{name}").read_bytes()
    for wrong, cause in (({"mixture": 2}, "no option"), ({"states": 0}, "cannot be"), ({"update": "m"}, "no meaning")):
        with pytest.raises(cepmd.CepmdError, match=cause):
            cepmd.train("test.scp", "test.txt", "other", **wrong)

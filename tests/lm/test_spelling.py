"""Other tools' dictionaries, and words as people type them."""

import pytest

from cepmd.io import text
from cepmd.io.dictionary import Dictionary, Pronunciation, format_dictionary
from cepmd.lm.spelling import Speller


def phones(content, word, models=()):
    return [(" ".join(item.models), item.probability) for item in Dictionary(content, "d").of_models(models)[word]]


def test_cmudict():
    content = ";;; x\nzero Z IH\nzero(2) Z IY # rare\n#SHARP SH\n\"QUOTE K\n(PAREN P\n'n' AH N\nn EH N\n"
    assert phones(content, "zero") == [("Z IH", 1), ("Z IY", 1)] and phones(content, "zero(2)") == [("Z IY", 1)]
    assert list(Dictionary(content, "d")) == ["zero", "#SHARP", '"QUOTE', "(PAREN", "'n'", "n"]
    assert (phones(content, "'n'"), phones(content, "n")) == ([("AH N", 1)], [("EH N", 1)])


@pytest.mark.parametrize("columns", ["0.5", "0.5\t0.3", "0.5\t0.3\t1.1\t0.9", "0.5 0.3 1 1.00"])
def test_probability_columns_are_not_phones(columns):
    assert phones(f"two\t{columns}\tT r\\ 2\n", "two") == [("T r\\ 2", 0.5)]


def test_names_of_models_that_exist_stay_phones():
    assert phones("two T # a sp", "two", {"#"}) == [("T # a sp", 1)]
    assert phones("two 0.9 0.3 1.1 0.9 T", "two", {"0.3", "1.1", "0.9"}) == [("0.3 1.1 0.9 T", 0.9)]
    assert phones("two # T #", "two") == [("# T #", 1)]
    odd = {"a": (Pronunciation("a", ("0.5", "#1")),), "a(2)": (Pronunciation("a(2)", ("b",)),)}
    assert dict(Dictionary(format_dictionary(odd), "d")) == odd


@pytest.mark.parametrize(
    ("typed", "wanted"),
    [
        ('"Two." (TWO) two... - two,Two', "two two two two two"),
        ("¿Sí? «ДА» STRASSE Straße ΟΔΟΣ οδος İyi", "sí да strasse strasse οδοσ οδοσ iyi"),
        ("「七」、八。 नमस्ते। نعم؟", "七 八 नमस्ते نعم"),
        ("Don’t ‘twenty-one’ U.S.", "don't twenty-one u.s"),
        ("-5 1,000.5. 50% C# !SIL", "-5 1,000.5 50% c# !SIL"),
    ],
)
def test_normal_forms(typed, wanted):
    spell = Speller(normalise=True)
    assert spell(typed.split()) == spell(wanted.split()) == tuple(wanted.split())


def test_words_take_the_spelling_of_the_vocabulary(caplog):
    assert Speller(["A.", "A", "DON'T"], True)(["a,", "Don’t!", "New"]) == ("A", "DON'T", "new")
    assert Speller(["'n'", "yes"])(text.split("'n' \"yes\"")) == ("'n'", "yes") and not caplog.text
    assert Speller(["yes"])(["Yes.", "YES"]) == ("Yes.", "YES") and caplog.text.count("--normalise") == 1

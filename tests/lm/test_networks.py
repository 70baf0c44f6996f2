"""JSGF grammars and ARPA models allow the sentences that they should, at the scores that they should."""

import gzip
import itertools
import math
import re
from pathlib import Path

import numpy as np
import pytest
from networks import parse_grammar, read_grammar

from cepmd import limits
from cepmd.errors import CepmdError
from cepmd.lm.arpa import read_arpa
from cepmd.lm.model_words import penalty_of
from cepmd.lm.networks import with_silence
from cepmd.training.from_nothing import word_network

ARPA = """Made by hand, with a \\data\\ section.
\\data\\
ngram 1=6
ngram 2=3
ngram 3=1

\\1-grams:
-1\t<unk>
-99\t<s>\t-0.5
-0.7\t</s>
-0.4\ta\t-0.2
-0.6\tb
-0.9\tc\t-0.1

\\2-grams:
-0.1\t<s> a\t-0.3
-0.2\ta b
-0.3\tc a

\\3-grams:
-0.1\t<s> a b

\\end\\
"""


def sentences(network, most=4):
    """The best score of each. A loop of null nodes would never return."""
    (start, end), found = network.ends(), {}

    def walk(node, said, score):
        said += network.words[node] or ""
        if len(said) <= most:
            if node == end:
                found[said] = max(score, found.get(said, -math.inf))
            for _, target, own in (arc for arc in network.arcs if arc[0] == node):
                walk(target, said, score + own)

    walk(start, "", 0.0)
    return found


def jsgf(rules):
    return parse_grammar(f"#JSGF V1.0;\ngrammar my.g;\n{rules}", "g")


def matching(pattern, letters="ab"):
    every = ("".join(some) for length in range(5) for some in itertools.product(letters, repeat=length))
    return {said for said in every if re.fullmatch(pattern, said)}


@pytest.mark.parametrize("seed", range(40))
def test_a_grammar_accepts_what_its_regular_expression_does(seed):
    random, rules = np.random.default_rng(seed), []

    def expansion(depth):
        if not depth:
            return [str(random.choice(["a", "b"]))] * 2
        (g, r), (h, s), name = expansion(depth - 1), expansion(random.integers(depth)), f"<r{len(rules)}>"
        body, pattern = [
            (f"{g} {h}", r + s),
            (f"{g} | {h} | <VOID> a", f"({r}|{s})"),
            (f"[{g}] {{a tag}}", f"({r})?"),
            (f"{g}*", f"({r})*"),
            (f"{g}+ <NULL>", f"({r})+"),
            (f"{g} {name} | {h}", f"({r})*{s}"),
            (f"{name} {g} | {h}", f"{s}({r})*"),
        ][random.integers(7)]
        rules.append(f"{name} = {body}; // a comment\n")
        return name, pattern

    name, pattern = expansion(3)
    assert sentences(jsgf("".join(rules) + f"public <all> = {name};")).keys() == matching(pattern)


def test_weights_quotations_and_rules_that_end_in_each_other():
    found = sentences(
        jsgf('public <a> = /8/ "a b" | /2.0f/ <g.b> | /0/ c; /** doc */ <b> = (/1/ [b] | /.5/ [c])* d;'), 2
    )
    assert {said: math.exp(score) for said, score in found.items()} == pytest.approx(
        {"ab": 1, "d": 0.25, "bd": 0.25, "cd": 0.125}
    )
    assert sentences(jsgf("public <a> = a [<b>]; public <b> = b <a>;")).keys() == matching("b?a(ba)*")


def test_the_encoding_of_the_header_is_used_and_the_header_may_be_missing():
    Path("g").write_bytes("#JSGF V1.0 ISO8859-1 fr;\ngrammar g;\npublic <a> = é;".encode("latin-1"))
    assert sentences(read_grammar("g")) == sentences(parse_grammar("public <a> = é;", "g")) == {"é": 0}


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("import <other.*>;", "g:3: imports are not supported"),
        ("public <a> = a <a> b | c;", "g:3: <a> contains itself"),
        ("public <a> = a <b> | c;\n<b> = <b> b | <a>;", "g:3: <b> contains itself"),
        ("public <a> = a <a>;", "g: it allows no sentence"),
        ("public <a> = <b>;", "g:3: <b> is not defined"),
        ("<a> = a;", "g: no rule is public"),
        ("public <a> = /1/ a | b;", "g:3: some of these alternatives lack a weight"),
        ("public <a> = a\n<b> = b;", "g:4: expected a word, a <rule> or a bracket, found '='"),
        ("public <a> = a /* open", "g:3: expected a word"),
        ("public <a> = " + "(" * 5000, "over the limit"),
        ("public <a> = <0>; <40> = a;" + "".join(f"<{i}> = <{i + 1}> <{i + 1}>;" for i in range(40)), "over the limit"),
        ("public <a> = <0>; <999> = a;" + "".join(f"<{i}> = <{i + 1}>;" for i in range(999)), "over the limit"),
    ],
    ids=range(12),
)
def test_a_grammar_that_cannot_be_used_is_told_why(rules, message, monkeypatch):
    monkeypatch.setattr(limits, "NETWORK_NODES", 10_000)
    with pytest.raises(CepmdError, match=message):
        jsgf(rules)


@pytest.mark.parametrize(
    "save", [str.encode, lambda s: gzip.compress(s.encode()), lambda s: s.replace("\n", "\r\n").encode("utf-16")]
)
def test_a_language_model_is_read_to_its_full_order(save):
    Path("lm").write_bytes(save(ARPA))
    vocabulary, orders = read_arpa("lm", {"a", "b"}.__contains__)
    listed = [[" ".join(vocabulary[word] for word in gram) for gram in grams.words] for grams in orders]
    assert listed == [["<unk>", "<s>", "</s>", "a", "b"], ["<s> a", "a b"], ["<s> a b"]]
    assert orders[1].log_probabilities / math.log(10) == pytest.approx([-0.1, -0.2])
    assert orders[1].back_offs / math.log(10) == pytest.approx([-0.3, 0])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (ARPA[:150].rpartition("\n")[0].encode(), "cut short"),
        (gzip.compress(ARPA.encode())[:60], "damaged or cut short"),
        (ARPA.replace("-0.6", "0.6").encode(), "lm:12: expected the logarithm of a probability"),
        (ARPA.replace("3=1", "3=99999999").encode(), "n-grams is over the limit"),
        (ARPA.replace("3=1", "11=1").encode(), "words in an n-gram is over the limit"),
        (b"Trie Language Model\0", "binary language model"),
        (b"( a | b )", "expected an ARPA language model"),
    ],
    ids=range(7),
)
def test_a_bad_language_model(data, message):
    Path("lm").write_bytes(data)
    with pytest.raises(CepmdError, match=message):
        read_arpa("lm", str)


def test_silence_may_come_anywhere_and_costs_nothing():
    network = jsgf("public <a> = (/1/ a | /3/ b) [/1/ a | /2/ b];")
    plain, found = sentences(network), sentences(with_silence(network, "_"), 5)
    assert len(found) == 2 * 4 + 4 * 8
    assert found == pytest.approx({said: plain[said.replace("_", "")] for said in found})


@pytest.mark.parametrize(("loop", "penalty", "wanted"), [(True, -25, -25), (True, 0, 0), (False, -25, -60)])
def test_the_penalty_of_a_model_directory(loop, penalty, wanted):
    assert penalty_of(word_network(["a", "b"], loop, "!SIL", penalty)) == wanted

"""SRGS and Sphinx's FSG allow the sentences that they say, at their scores."""

import math

import pytest
from networks import parse_grammar

from cepmd.errors import CepmdError


def sentences(content, longest=4):
    network, found = parse_grammar(content, "g"), {}
    start, end = network.ends()
    waiting = [(start, (), 0.0)]
    while waiting:
        node, words, score = waiting.pop()
        if len(words := words + (network.words[node],) * bool(network.words[node])) <= longest:
            if node == end:
                found[" ".join(words)] = max(round(math.exp(score), 6), found.get(" ".join(words), 0))
            waiting += [(target, words, score + more) for source, target, more in network.arcs if source == node]
    return found


def srgs(body, other=""):
    rules = f'<rule id="other">x <tag>out=1</tag></rule>{other}<rule id="r"><example>no</example>{body}</rule>'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<grammar xmlns="urn:any" root="r">{rules}</grammar>'


@pytest.mark.parametrize(
    ("body", "wanted"),
    [
        ('a <ruleref uri="#other"/> "b c"', {"a x b c": 1}),
        ('<one-of><item weight="4">a</item><item>b;</item></one-of>', {"a": 1, "b;": 0.25}),
        ('<item repeat="2-3">a</item><item repeat="0-1"><token>b</token></item>', "a a|a a a|a a b|a a a b"),
        ('<item repeat="3-">a</item><ruleref special="NULL"/><item repeat="0">b</item>', "a a a|a a a a"),
    ],
)
def test_srgs(body, wanted):
    assert sentences(srgs(body)) == (dict.fromkeys(wanted.split("|"), 1) if isinstance(wanted, str) else wanted)


def test_fsg_with_a_loop_of_empty_transitions():
    arcs = "T 0 1 0.5 a\nTRANSITION 1 2 1.0\nT 2 1 0.5\nT 2 0 0.2\nT 7 8 1.0 lost\n"
    assert sentences(f"# c\nFSG_BEGIN g\nN 9\nS 0\nFINAL_STATE 2\n{arcs}FSG_END\n", 2) == {"a": 0.5, "a a": 0.05}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (srgs('<ruleref uri="other.grxml#r"/>'), "no other is ever opened"),
        (srgs('<ruleref special="NOISE"/>'), "found 'NOISE'"),
        (srgs('<item repeat="999">a</item>'), "up to 100"),
        (srgs("<item>" * 99 + "a" + "</item>" * 99), "over the limit"),
        (srgs("&a;").replace("\n", '<!DOCTYPE grammar [<!ENTITY a "b">]>'), "entities are not expanded"),
        (srgs("<item>"), "not well-formed"),
        ("FSG_BEGIN\nS 0\nF 1\nT 0 1 1.0 a\n", "no FSG_END"),
        ("FSG_BEGIN\nS 0\nF 1\nT 0 1 1.0 a b\nFSG_END", "g:4: expected START_STATE"),
    ],
)
def test_what_cannot_be_followed_is_named(content, message):
    with pytest.raises(CepmdError, match=message):
        parse_grammar(content, "g")

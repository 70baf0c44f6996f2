"""Grammars as word networks."""

from cepmd.lm import grammars
from cepmd.lm.grammars.builder import network_of


def parse_grammar(content, path):
    return network_of(grammars.parse_grammar(content, path))


def read_grammar(path):
    return network_of(grammars.read_grammar(path))

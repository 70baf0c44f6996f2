"""Grammars as word networks."""

from cepmd.lm import grammars
from cepmd.lm.grammars.builder import meanings_of, network_of


def built(grammar, in_english=True):
    network = network_of(grammar, in_english)
    network.meanings = meanings_of(grammar, in_english)
    return network


def parse_grammar(content, path):
    return built(grammars.parse_grammar(content, path))


def read_grammar(path):
    return built(grammars.read_grammar(path))

"""Sphinx's finite-state grammars: numbered states, and transitions that have a probability and perhaps a word."""

from __future__ import annotations

import math
from collections import defaultdict

from cepmd import limits
from cepmd.errors import CepmdError, Place, about
from cepmd.io import text
from cepmd.lm.connect import connected, without_null_loops
from cepmd.values.network import WordNetwork

_SHORT = {"N": "NUM_STATES", "S": "START_STATE", "F": "FINAL_STATE", "T": "TRANSITION"}


def parse_fsg(content: str, path: Place) -> WordNetwork:
    network, ended = WordNetwork(), False
    start, end = network.add(), network.add()
    nodes: dict[int, int] = defaultdict(network.add)
    for number, line in text.numbered(text.composed(content)):
        if line.startswith("#"):
            continue
        where, (keyword, *columns) = f"{path}:{number}", line.split()
        keyword = _SHORT.get(keyword, keyword)
        states = [int(column) for column in columns[:2] if column.isascii() and column.isdigit() and len(column) < 10]
        if ended:
            raise text.unexpected(where, "nothing after FSG_END", line, "keep one grammar in a file")
        if keyword == "TRANSITION" and len(states) == 2 and len(columns) in (3, 4):
            if (probability := text.as_number(columns[2])) is None or not 0 < probability <= 1:
                raise text.unexpected(where, "a probability over 0, up to 1", columns[2])
            node = network.add(columns[3] if columns[3:] else None, nodes[states[0]], math.log(probability))
            network.link(node, nodes[states[1]])
        elif keyword in ("START_STATE", "FINAL_STATE") and len(states) == len(columns) == 1:
            network.link(*((start, nodes[states[0]]) if keyword == "START_STATE" else (nodes[states[0]], end)))
        elif keyword not in ("FSG_BEGIN", "NUM_STATES", "FSG_END"):
            raise text.unexpected(where, "START_STATE n, FINAL_STATE n, or TRANSITION from to probability word", line)
        ended = keyword == "FSG_END"
        limits.check(where, "nodes in the network", len(network.words), limits.NETWORK_NODES)
    if not ended:
        raise CepmdError(path, "it is cut short: there is no FSG_END", "copy or make it again")
    with about(path):
        return connected(without_null_loops(connected(network, start, end)))

"""Sphinx's finite-state grammars: numbered states, and transitions that have a probability and perhaps a word."""

from __future__ import annotations

import math

from cepmd.errors import CepmdError, Place
from cepmd.io import text
from cepmd.lm.grammars.tree import Automaton, Grammar, Transition

_SHORT = {"N": "NUM_STATES", "S": "START_STATE", "F": "FINAL_STATE", "T": "TRANSITION"}


def parse_fsg(content: str, path: Place) -> Grammar:
    transitions, ended = [], False
    marked: dict[str, list[int]] = {"START_STATE": [], "FINAL_STATE": []}
    for number, line in text.numbered(content):
        if line.startswith("#"):
            continue
        where = f"{path}:{number}"
        if ended:
            raise text.unexpected(where, "nothing after FSG_END", line, "keep one grammar in a file")
        keyword, *columns = line.split()
        keyword = _SHORT.get(keyword, keyword)
        states = [int(column) for column in columns[:2] if column.isascii() and column.isdigit() and len(column) < 10]
        if keyword == "TRANSITION" and len(states) == 2 and len(columns) in (3, 4):
            probability = text.as_number(columns[2])
            if probability is None or not 0 < probability <= 1:
                raise text.unexpected(where, "a probability over 0, up to 1", columns[2])
            word = columns[3] if len(columns) == 4 else None
            transitions.append(Transition(states[0], states[1], word, math.log(probability)))
        elif keyword in marked and len(states) == len(columns) == 1:
            marked[keyword] += states
        elif keyword not in ("FSG_BEGIN", "NUM_STATES", "FSG_END"):
            raise text.unexpected(where, "START_STATE n, FINAL_STATE n, or TRANSITION from to probability word", line)
        ended = keyword == "FSG_END"
    if not ended:
        raise CepmdError(path, "it is cut short: there is no FSG_END", "copy or make it again")
    return Grammar(path, Automaton(tuple(transitions), tuple(marked["START_STATE"]), tuple(marked["FINAL_STATE"])))

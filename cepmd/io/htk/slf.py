"""Word networks and lattices in HTK's Standard Lattice Format."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from cepmd import limits
from cepmd.errors import CepmdError, Place
from cepmd.io import formats, text
from cepmd.values.network import WordNetwork

NULL = "!NULL"
_FIELD = re.compile(r"""([^\s=]+)=("(?:[^"\\]|\\.)*"(?!\S)|(?:[^\s\\]|\\.)*)|(\S+)""")
_SHORT = {"NODES": "N", "LINKS": "L", "WORD": "W", "START": "S", "END": "E", "language": "l"}


class LatticeNode(NamedTuple):
    """The end of a word, in one of its pronunciations, which count from 1; or of nothing."""

    seconds: float
    word: str | None = None
    variant: int = 0


class Link(NamedTuple):
    """An arc of a lattice. Its scores are natural logarithms, with no scale."""

    source: int
    target: int
    acoustic: float
    language: float
    pronunciation: float


class WordLattice(NamedTuple):
    """A path scores the sum of its links' scores, each times its scale, and `penalty` for each word."""

    nodes: list[LatticeNode]
    links: list[Link]
    language_scale: float
    penalty: float
    pronunciation_scale: float


def _fields(line: str, where: str) -> dict[str, str]:
    fields = {}
    for name, value, stray in _FIELD.findall(line):
        if stray.startswith("#"):
            break
        if stray:
            raise text.unexpected(where, "name=value", stray)
        fields[_SHORT.get(name, name)] = value
    return fields


def _index(fields: dict[str, str], name: str, size: int, where: str) -> int:
    value = fields.get(name, "")
    if not (value.isascii() and value.isdigit() and len(value) < 19 and int(value) < size):
        raise text.unexpected(where, f"{name}= a number below {size:,}", value)
    return int(value)


def _number(fields: dict[str, str], name: str, where: str) -> float:
    value = text.as_number(fields.get(name, "0"))
    if value is None:
        raise text.unexpected(where, f"a number after {name}=", fields[name])
    return value


def _word(fields: dict[str, str]) -> str | None:
    word = str(text.split(fields["W"])[0]) if fields.get("W") else NULL
    return None if word == NULL else word


def parse_network(content: str, path: Place) -> WordNetwork:
    """A word on an arc becomes a node of its own."""
    network = WordNetwork()
    nodes, arcs = 0, -1  # as many as the header says, once it has
    base = math.e  # of the scores' logarithms; 0 is for plain probabilities
    seen: set[int] = set()
    for number, line in text.numbered(content):
        where = f"{path}:{number}"
        fields = _fields(line, where)
        if "SUBLAT" in fields or ("I" in fields and "L" in fields):
            raise CepmdError(where, "sub-lattices are not supported", "expand them with HBuild -x")
        if ("I" in fields or "J" in fields) and (not nodes or arcs < 0):
            raise text.unexpected(where, "the sizes N= and L= first", line)
        if "I" in fields:
            network.words[_index(fields, "I", nodes, where)] = _word(fields)
        elif "J" in fields:
            seen.add(_index(fields, "J", arcs, where))
            source, target = _index(fields, "S", nodes, where), _index(fields, "E", nodes, where)
            score = _number(fields, "l", where) * math.log(base or math.e)
            if not base and "l" in fields:
                score = math.log(score) if score > 0 else -math.inf
            if word := _word(fields):
                source, score = network.add(word, source, score), 0.0
            network.link(source, target, score)
        else:
            if "N" in fields and not nodes:
                nodes = _index(fields, "N", limits.NETWORK_NODES + 1, where)
                network.words = [None] * nodes
            if "L" in fields:
                arcs = _index(fields, "L", limits.NETWORK_ARCS + 1, where)
            if "base" in fields and ((base := _number(fields, "base", where)) < 0 or base == 1):
                raise text.unexpected(where, "the base of a logarithm", fields["base"])
    if not nodes or len(seen) != arcs:
        cause = f"expected {arcs} arcs, found {len(seen)}" if nodes else "expected a network with N= nodes, found none"
        raise CepmdError(path, cause, "write the network again; give an HParse grammar with --grammar")
    return network


def read_network(path: Place) -> WordNetwork:
    return parse_network(formats.read(path, "a word network", formats.SLF, any_bytes=True)[0], path)


def format_network(network: WordNetwork) -> str:
    lines = ["VERSION=1.0", f"N={len(network.words)} L={len(network.arcs)}"]
    lines += [f"I={i} W={NULL if word is None else text.escaped(word)}" for i, word in enumerate(network.words)]
    for j, (source, target, score) in enumerate(network.arcs):
        lines.append(f"J={j} S={source} E={target}" + (f" l={score!r}" if score else ""))
    return "\n".join(lines) + "\n"


def format_lattice(lattice: WordLattice, utterance: str, fields: str) -> str:
    """`fields` are the letters of HVite's -q. With A, the words stand on the links."""

    def chosen(**values: str) -> str:
        return "".join(f" {name}={value}" for name, value in values.items() if name in fields)

    words = [f" W={text.escaped(n.word)}{chosen(v=str(n.variant))}" if n.word else f" W={NULL}" for n in lattice.nodes]
    on_nodes, on_links = ([""] * len(words), words) if "A" in fields else (words, [""] * len(words))
    lines = [
        "VERSION=1.0",
        f"UTTERANCE={text.escaped(utterance)}",
        f"lmscale={lattice.language_scale:g} wdpenalty={lattice.penalty:g} prscale={lattice.pronunciation_scale:g}",
        f"N={len(lattice.nodes)} L={len(lattice.links)}",
    ]
    for i, node in enumerate(lattice.nodes):
        lines.append(f"I={i}" + chosen(t=f"{node.seconds:.3f}") + on_nodes[i])
    for j, link in enumerate(lattice.links):
        scores = chosen(a=f"{link.acoustic:.3f}", l=f"{link.language:.4f}", r=f"{link.pronunciation:.4f}")
        lines.append(f"J={j} S={link.source} E={link.target}{on_links[link.target]}{scores}")
    return "\n".join(lines) + "\n"

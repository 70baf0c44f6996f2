"""HHEd's questions (`QS` lines), and its decision trees as `ST` writes them and `LT` reads them."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.io import text
from cepmd.values.trees import Node, Question, Roots, Split, nodes_under

_NAME = re.compile(r""""((?:[^"\\]|\\.)+)"|'((?:[^'\\]|\\.)+)'|((?:[^\s,\\]|\\.)+)""")
_QUESTION = re.compile(r"""QS\s+("[^"]+"|'[^']+'|[^\s{]+)\s*\{(.*)\}""")
_TREE = re.compile(r"(.+)\[(\d{1,4})\]")
_DEEPEST = 200

Lines = Iterator[tuple[str, str]]  # each after its place


def _lines(path: Place) -> Lines:
    """A question is one line here, however many it has in the file."""
    lines = text.numbered(text.read_text(path, any_bytes=True))
    for number, line in lines:
        while line.startswith("QS") and not line.endswith("}") and (more := next(lines, None)):
            line += f" {more[1]}"
        yield f"{path}:{number}", line


def _names(content: str) -> list[str]:
    return [text.unescape("".join(groups)) for groups in _NAME.findall(content)]


def _add_question(questions: dict[str, Question], where: str, line: str) -> None:
    match = _QUESTION.fullmatch(line)
    if not match or not _names(match[1]) or not _names(match[2]) or "QS" in match[2].split():
        raise text.unexpected(where, 'a question such as QS "L_Nasal" { m-*,n-* }', line)
    question = Question(_names(match[1])[0], tuple(sorted(_names(match[2]))))
    if questions.setdefault(question.name, question) != question:
        raise CepmdError(where, f"there is another question called {question.name}", "give each its own name")


def read_questions(path: Place) -> list[Question]:
    """The file may be a whole script for HHEd."""
    questions: dict[str, Question] = {}
    others: dict[str, None] = {}
    for where, line in _lines(path):
        if line.startswith("QS"):
            _add_question(questions, where, line)
        elif not line.startswith(("#", "//")):
            others[line.split()[0]] = None
    if not questions:
        raise CepmdError(path, "there is no question in it", 'write lines such as QS "L_Nasal" { m-*,n-* }')
    if others:
        log.warning(f"{path}: only its QS lines are used, and not those with {some_of(list(others))}")
    return list(questions.values())


def read_trees(path: Place) -> Roots:
    questions: dict[str, Question] = {}
    roots: dict[str, list[Node]] = {}
    lines = _lines(path)
    for where, line in lines:
        if line.split()[0] == "QS":
            _add_question(questions, where, line)
            continue
        match = _TREE.fullmatch(line)
        trees = roots.setdefault(text.unescape(match[1]), []) if match else []
        if not match or int(match[2]) != len(trees) + 2:
            raise text.unexpected(where, f"the tree of a phone's next state, such as aa[{len(trees) + 2}]", line)
        where, line = next(lines, (where, ""))
        if line != "{" and len(text.split(line)) != 1:
            raise text.unexpected(where, "{ or the name of a state", line)
        trees.append(_read_splits(where, lines, questions) if line == "{" else str(text.split(line)[0]))
    return {phone: tuple(trees) for phone, trees in roots.items()}


def _read_splits(start: str, lines: Lines, questions: dict[str, Question]) -> Node:
    """Each line has a node's number, its question, and the nodes or states for no and for yes."""
    rows = {}
    for where, line in itertools.takewhile(lambda placed: placed[1] != "}", lines):
        row = _names(line)
        if len(row) != 4 or row[1] not in questions:
            raise text.unexpected(where, "a node's number, a question from above, and two answers", line)
        rows[row[0]] = row[1:]

    def node(name: str, depth: int) -> Node:
        if text.as_number(name) is None:
            return name
        if name not in rows or depth > _DEEPEST:
            raise text.unexpected(start, "a tree that has each of its nodes once", f"node {name}")
        question, no, yes = rows.pop(name)
        return Split(questions[question], node(no, depth + 1), node(yes, depth + 1))

    return node("0", 0)


def _format_tree(root: Node) -> str:
    if not isinstance(root, Split):
        return f"   {text.quoted(root)}\n"
    lines, numbers = [], itertools.count(1)
    for number, split in enumerate(node for node in nodes_under(root) if isinstance(node, Split)):
        answers = [
            str(-next(numbers)) if isinstance(node, Split) else text.quoted(node) for node in (split.no, split.yes)
        ]
        lines.append(f" {-number:3d} {text.quoted(split.question.name)} {' '.join(answers)}\n")
    return "{\n" + "".join(lines) + "}\n"


def format_trees(roots: Roots) -> str:
    nodes = (node for trees in roots.values() for root in trees for node in nodes_under(root))
    # HHEd refuses a file with no question.
    questions = sorted({node.question for node in nodes if isinstance(node, Split)}) or [Question("any", ("*",))]
    parts = [f"QS {text.quoted(name)} {{ {','.join(map(text.quoted, patterns))} }}\n" for name, patterns in questions]
    for phone, trees in roots.items():
        parts += [f"\n{text.escaped(phone)}[{state}]\n{_format_tree(root)}" for state, root in enumerate(trees, 2)]
    return "".join(parts)

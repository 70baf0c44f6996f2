"""What the parsers of grammars share: a file's tokens, and a place among them."""

from __future__ import annotations

import re

from cepmd.errors import Place
from cepmd.io import text


class Tokens:
    """The pattern's second group is a token, and all else that it matches is passed over. The end is an empty token."""

    def __init__(self, pattern: re.Pattern[str], content: str, path: Place, line: int = 1) -> None:
        self.path, self.position = path, 0
        self.tokens: list[str] = []
        self.lines: list[int] = []
        last = line
        for match in pattern.finditer(content):
            if match[2]:
                self.tokens.append(match[2])
                self.lines.append(last := line)
            line += match[0].count("\n")
        self.tokens += ["", ""]
        self.lines += [last, last]

    @property
    def token(self) -> str:
        return self.tokens[self.position]

    @property
    def where(self) -> str:
        return f"{self.path}:{self.lines[self.position]}"

    def next(self) -> str:
        """The token, which is then left behind."""
        self.position += 1
        return self.tokens[self.position - 1]

    def accept(self, wanted: str) -> bool:
        """Whether the token is `wanted`. If so, it is left behind."""
        if self.token != wanted:
            return False
        self.position += 1
        return True

    def take(self, wanted: str, purpose: str = "") -> None:
        """As `accept`, but any other token is an error."""
        if not self.accept(wanted):
            raise text.unexpected(self.where, f"{wanted!r}{purpose}" if wanted else "the end", self.token)

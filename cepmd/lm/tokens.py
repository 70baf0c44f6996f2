"""What the parsers of grammars share: a file's tokens, and a place among them."""

from __future__ import annotations

import re

from cepmd.errors import Place


class Tokens:
    """The pattern's second group is a token, and all else that it matches is passed over. The end is an empty token."""

    def __init__(self, pattern: re.Pattern[str], content: str, path: Place) -> None:
        self.path, self.position = path, 0
        self.tokens: list[tuple[str, int]] = []
        line = 1
        for match in pattern.finditer(content):
            if match[2]:
                self.tokens.append((match[2], line))
            line += match[0].count("\n")
        self.tokens += [("", self.tokens[-1][1] if self.tokens else 1)] * 2

    @property
    def token(self) -> str:
        return self.tokens[self.position][0]

    @property
    def where(self) -> str:
        return f"{self.path}:{self.tokens[self.position][1]}"

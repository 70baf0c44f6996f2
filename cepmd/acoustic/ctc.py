"""A CTC network's tokens as a model. The network runs elsewhere, and its scores are given.

CTC's rule is a topology of HMMs (Graves et al. 2006): a token may repeat, blanks may follow it, and they must before
the same token again. No transition costs anything, so a path's score is that of its frames alone.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from cepmd.acoustic import given
from cepmd.arrays import Floats, as_floats
from cepmd.errors import CepmdError, Place
from cepmd.io import text
from cepmd.io.dictionary import Pronunciation
from cepmd.io.htk.config import load_config
from cepmd.io.stored.directory import CONFIG
from cepmd.lm.lexicon import SHORT_PAUSE, SILENCE, SILENCE_WORD, is_silence
from cepmd.model import Model, ScoreRules, Setup
from cepmd.options import Choices
from cepmd.values.config import Config
from cepmd.values.kinds import Kind
from cepmd.values.models import Hmm, Topology

LIST, VOCABULARY = "tokens.txt", "vocab.json"
BLANKS = ("<blk>", "<blank>", "<pad>", "[PAD]", "<eps>", "_", "-")  # the first of them that is a token
SPACES = ("|", "<space>", " ")
WORD_START = "▁"  # SentencePiece's
MOST_WAYS = 8  # to spell one word in pieces; those with the fewest
NO_SPACE = 1e-4  # the weight of two words with no space between them

# A token's HMM is the token and then a blank, but for a word's last, whose blanks belong to the pause.
_ANY_BLANK = [[0, 1, 0, 0], [0, 1, 1, 1], [0, 0, 1, 1], [0, 0, 0, 0]]
_NEEDS_BLANK = [[0, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1], [0, 0, 0, 0]]
_ALONE = [[0, 1, 0], [0, 1, 1], [0, 0, 0]]
_SKIPPABLE = [[0, 1, 1], [0, 1, 1], [0, 0, 0]]
_ROUND_SPACE = [[0, 1, 1, 0, NO_SPACE], [0, 1, 1, 0, NO_SPACE], [0, 0, 1, 1, 1], [0, 0, 1, 1, 1], [0, 0, 0, 0, 0]]
_BLANKS_AND_SPACES = [[0, 1, 1, 0], [0, 1, 1, 1], [0, 1, 1, 1], [0, 0, 0, 0]]


def _read_tokens(folder: Place) -> tuple[Path, list[str]]:
    """The file of tokens, and its tokens in the order of the scores' columns.

    A line has a token, and may have its number after it.
    """
    path = Path(folder, LIST) if Path(folder, LIST).is_file() else Path(folder, VOCABULARY)
    content = text.read_text(path)
    try:
        if path.name == VOCABULARY:
            numbered = [(number, token) for token, number in json.loads(content).items()]
        else:
            rows = [line.split() for _, line in text.numbered(content)]
            numbered = [(int(row[1]) if row[1:] else place, row[0]) for place, row in enumerate(rows)]
        numbered.sort()
    except (ValueError, AttributeError, TypeError):
        numbered = []
    if not numbered or [number for number, _ in numbered] != list(range(len(numbered))):
        raise CepmdError(path, "expected tokens that are numbered from 0", "give one for each column of the scores")
    return path, [text.composed(token) for _, token in numbered]


def _model_name(token: str, following: str | None = "") -> str:
    """The name of a token's model before the token `following`, or with None at a word's end."""
    name = f"{token}~" if is_silence(token) else token  # The piece "sp" is no pause.
    if following is None:
        return f"{name} last"
    return f"{name} doubled" if following == token else name


def _topology(tokens: Sequence[str], blank: int, space: int | None, source: str) -> Topology:
    matrices: list[Any] = [_ANY_BLANK, _NEEDS_BLANK, _ALONE, _SKIPPABLE, _ROUND_SPACE, _BLANKS_AND_SPACES]

    def hmm(matrix: object, *states: int) -> Hmm:
        return Hmm(states, matrices.index(matrix))

    if space is None:
        hmms = {SILENCE: hmm(_ALONE, blank), SHORT_PAUSE: hmm(_SKIPPABLE, blank)}
    else:
        hmms = {SILENCE: hmm(_BLANKS_AND_SPACES, blank, space), SHORT_PAUSE: hmm(_ROUND_SPACE, blank, space, blank)}
    for state, token in enumerate(tokens):
        if state not in (blank, space):
            hmms[_model_name(token, None)] = hmm(_ALONE, state)
            hmms[_model_name(token)] = hmm(_ANY_BLANK, state, blank)
            hmms[_model_name(token, token)] = hmm(_NEEDS_BLANK, state, blank)
    names = {name: number for number, name in enumerate(hmms)}
    written = {number: name.split()[0] for name, number in names.items()}
    return Topology(tuple(map(as_floats, matrices)), tuple(hmms.values()), names, written, len(tokens), source)


class TokenDictionary(Mapping[str, tuple[Pronunciation, ...]]):
    """Has every word that the tokens can spell, in any case. Iteration gives only the words of one token."""

    def __init__(self, tokens: Sequence[str], source: Place) -> None:
        self.source, self._tokens = source, dict.fromkeys(tokens)
        self._longest = max(map(len, tokens), default=0)
        self._mark = WORD_START if any(token.startswith(WORD_START) for token in tokens) else ""

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        if word == SILENCE_WORD:
            return (Pronunciation("", (SILENCE,)),)
        cases = dict.fromkeys([word, word.lower(), word.upper(), word.capitalize()])
        ways = sorted((way for case in cases for way in self._ways(self._mark + case)), key=len)[:MOST_WAYS]
        if not word or not ways:
            raise KeyError(word)
        return tuple(Pronunciation(word, (*map(_model_name, way, [*way[1:], None]), SHORT_PAUSE)) for way in ways)

    def _ways(self, letters: str) -> list[tuple[str, ...]]:
        ways: list[list[tuple[str, ...]]] = [[()]]  # to spell each beginning of it
        for stop in range(1, len(letters) + 1):
            pieces = ((start, letters[start:stop]) for start in range(max(stop - self._longest, 0), stop))
            longer = [(*way, piece) for start, piece in pieces if piece in self._tokens for way in ways[start]]
            ways.append(sorted(longer, key=len)[:MOST_WAYS])
        return ways[-1]

    def __iter__(self) -> Iterator[str]:
        yield SILENCE_WORD
        starts = (token for token in self._tokens if token.startswith(self._mark))
        yield from filter(None, (token.removeprefix(self._mark) for token in starts))

    def __len__(self) -> int:
        return sum(1 for _ in self)


class CtcModel(Model):
    """A folder with a list of tokens, and a `config` with TARGETRATE, the time from one frame to the next."""

    grammar_scale = confidence_scale = 1.0  # CTC is trained so that its frames' posteriors multiply.

    def __init__(self, folder: Place, configure: Callable[[Config], Config]) -> None:
        path, self.tokens = _read_tokens(folder)
        self.name, self.files = folder, [path]
        blank = next((self.tokens.index(name) for name in BLANKS if name in self.tokens), None)
        if blank is None:
            raise CepmdError(path, "it has no token for the blank", f"call that one {BLANKS[0]}")
        self.blank = blank
        self.space = next((self.tokens.index(name) for name in SPACES if name in self.tokens), None)
        spoken = [token for token in self.tokens if token.strip() and token not in (self.tokens[blank], *SPACES)]
        self.dictionary = TokenDictionary(spoken, path)
        self.topology = _topology(self.tokens, blank, self.space, str(folder))
        self.score_rules = ScoreRules(prepare=self.log_posteriors, greedy=self.greedy)

        own = Config()
        if Path(folder, CONFIG).is_file():
            self.files = [path, Path(folder, CONFIG)]
            own = load_config([Path(folder, CONFIG)], [], own)
        self.config = configure(own).with_values(targetkind=Kind("USER"), allowcxtexp=False)
        if not self.config.targetrate:
            remedy = f"write it in {Path(folder, CONFIG)}, such as TARGETRATE = 200000 for 20 ms"
            raise CepmdError(folder, "the time from one frame to the next is not known", remedy)

    def set_up(self, choices: Choices, rejects: bool) -> Setup:
        return given.set_up(self)

    def state_names(self) -> list[str]:
        return [token.strip() or SPACES[1] for token in self.tokens]

    def log_posteriors(self, scores: Floats) -> Floats:
        """The scores as log posteriors, even if they are logits. The end of the recording is as good as a space."""
        scores = scores - np.logaddexp.reduce(scores, 1, keepdims=True)
        if self.space is not None:
            scores[-1, self.space] = scores[-1, [self.space, self.blank]].max()
        return as_floats(scores)

    def greedy(self, scores: Floats) -> list[str]:
        """The words of the best token at each frame, which is the best path where anything may be said."""
        best = (token for token, _ in groupby(scores.argmax(1).tolist()) if token != self.blank)
        return "".join(" " if n == self.space else self.tokens[n] for n in best).replace(WORD_START, " ").split()

"""The sizes past which input is refused, before memory is taken for it. docs/commands.md has the main ones."""

from cepmd.errors import CepmdError, Place

AUDIO_SAMPLES = 2**31
JOINED_RECORDINGS = 100_000
ADDED_SILENCE_VALUES = 2**26
SAMPLE_RATE = 1_000_000
WINDOW_SAMPLES = 2**17
FEATURE_BYTES = 2**32
DATASET_VALUES = 2**28
TENSOR_LIST_BYTES = 2**24
DIMENSIONS = 8191
MODEL_STATES = 2000
MIXTURES = 32_767
CODEWORDS = 8192
TEXT_BYTES = 2**30
UNPACKED_BYTES = 2**28
COMMAND_LETTERS = 10_000
GRAMMAR_BYTES = 2**24
LANGUAGE_MODEL_LINES = 50_000_000
LANGUAGE_MODEL_TEXT = 20_000_000
NGRAM_ORDER = 10
GRAMMAR_DEPTH = 100
RANGE_NUMBERS = 20_000
TIERS = 1000
WORDINGS = 1000
WORD_PAIRS = 2**36
NETWORK_NODES = 1_000_000
NETWORK_ARCS = 10_000_000
GRAPH_NODES = 10_000_000
TRELLIS_CELLS = 2**30
NBEST_STEPS = 2**24
ORACLE_CELLS = 2**27
FEATURE_CACHE_BYTES = 512 * 2**20  # nine hours of cepstra. To make features again doubles the time of a pass.


def check(where: Place | None, what: str, size: int, limit: int) -> None:
    if size > limit:
        raise CepmdError(where, f"{size:,} {what} is over the limit of {limit:,}", "check it for damage, or split it")

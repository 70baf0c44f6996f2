"""The compiled kernels: arrays in, arrays out, GIL released.

Every shape and index is checked before a kernel runs. Only the packages beside this file call the extension.
"""

import importlib
import os
from typing import Any

from cepmd.errors import UsageError

AVAILABLE: list[str] = importlib.import_module("cepmd.kernels._cpu").instruction_sets()
INSTRUCTION_SET = os.environ.get("CEPMD_SIMD") or AVAILABLE[-1]
if INSTRUCTION_SET not in AVAILABLE:
    raise UsageError("CEPMD_SIMD", f"this processor cannot run '{INSTRUCTION_SET}'", f"use {' or '.join(AVAILABLE)}")
vector: Any = importlib.import_module(f"cepmd.kernels._{INSTRUCTION_SET}")

# glibc would hand each utterance's memory back to the system, and fault it in again for the next. Once it has freed a
# large block, it keeps up to twice that much. These pages are never touched.
bytes(31 * 2**20)


def require(condition: object, what: str) -> None:
    """Stop a call that would make a kernel read or write out of bounds."""
    if not condition:
        raise ValueError(f"kernel arguments do not fit: {what}")

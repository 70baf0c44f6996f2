"""The commands. Each parses its options and calls the library, which it imports late so that `--help` is quick."""

import atexit
import gc
import os

# Work is spread over processes. Threads inside each would compete with them, and slow the start.
for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ.setdefault(_name, "1")

# Arrays are freed by their reference counts. Frequent searches for cycles only slow the imports and the parsers.
gc.set_threshold(100_000)
atexit.register(gc.freeze)  # and the last of them would add a tenth to a short run

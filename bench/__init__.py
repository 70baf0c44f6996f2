"""Times whole commands on an hour of speech, beside HTK's tools where they are on the PATH. See docs/performance.md."""

import cepmd_cli  # noqa: F401  It limits BLAS to one thread, here and in the peers.

"""Times whole commands on an hour of speech, beside the peers that are installed. See docs/performance.md."""

import cepmd_cli  # noqa: F401  It limits BLAS to one thread, here and in the peers.

"""Making sets of recordings: `cepmd prep` with its layouts, `cepmd mix` and `cepmd join`."""

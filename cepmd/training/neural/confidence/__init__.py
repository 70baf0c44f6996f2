"""Learning the confidence of a word, from made-up near misses. See docs/english.md."""

"""Forced alignment of transcripts that may be wrong: it leaves gaps where they are, and says how well the rest fits."""

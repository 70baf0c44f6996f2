"""Samples: their containers, and mixing them down to one channel."""

"""Graphs of states, for decoding and training alike."""

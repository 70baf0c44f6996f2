"""Acoustic models, which score states against frames."""

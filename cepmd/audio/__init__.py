"""Samples and their containers."""

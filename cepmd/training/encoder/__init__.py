"""Choosing an encoder's projection: from general speech, and then from the training recordings."""

"""A front end of a pretrained network's hidden frames, projected to a few dimensions. See docs/encoder.md."""

RATE = 16000

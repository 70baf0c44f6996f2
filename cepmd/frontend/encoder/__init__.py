"""A front end of a pretrained network's hidden frames, projected to a few dimensions. See docs/training.md."""

RATE = 16000

"""Hybrid models, such as `en`: a network gives the states' scores, in place of Gaussians. See docs/english.md."""

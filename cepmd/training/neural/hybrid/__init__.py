"""Training a neural model such as `en`: a classifier of phone states, on an adapted encoder. See docs/english.md."""

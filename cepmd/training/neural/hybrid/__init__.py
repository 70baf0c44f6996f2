"""Training a neural model such as `en`: a classifier of phone states, on a frozen encoder. See docs/english.md."""

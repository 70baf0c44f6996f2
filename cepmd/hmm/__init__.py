"""What decoding and training both need of a model set: its lexicon, its graphs and its directory."""

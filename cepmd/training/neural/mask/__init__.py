"""Training the network of the learned mask. See docs/mask.md."""

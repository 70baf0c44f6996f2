"""Training the learned mask's network. Only this package needs PyTorch and SciPy: the extra `learn`."""

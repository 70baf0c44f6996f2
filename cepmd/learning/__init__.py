"""Training the learned mask, and neural acoustic models. Only this package needs the extra `learn`: PyTorch, SciPy."""

"""Training the neural networks. Only this package imports PyTorch, which the extra `learn` brings."""

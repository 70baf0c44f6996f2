"""Mixtures of Gaussians: their emission rules and adaptations."""

"""The values that the other packages pass round: features, settings, models and word networks."""

"""Data synthesis and the training loop. Nothing that separates imports this package."""

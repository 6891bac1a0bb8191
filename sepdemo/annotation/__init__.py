"""Visitors' stored work: their clips, annotations, listening tests and ratings."""

"""Decoding and encoding audio, and the signal processing that all models share."""

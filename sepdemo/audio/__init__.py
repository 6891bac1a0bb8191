"""Audio in and out, and the signal processing that all models share."""

"""Trained models: their cards, and finding, loading and saving them."""

from .registry import Model, as_stored, cards, load, save

__all__ = ["Model", "as_stored", "cards", "load", "save"]

"""The Separate page: one recording through one model, with one kind of hint."""

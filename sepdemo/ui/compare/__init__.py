"""The Compare page: one recording through several models and modes."""

"""The Annotate page: marking who plays when, and separating with those marks."""

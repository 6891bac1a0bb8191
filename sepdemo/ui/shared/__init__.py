"""What several pages use: the recording's panel, templates, event options and served files."""

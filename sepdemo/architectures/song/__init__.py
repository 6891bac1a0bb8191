"""The flagship for songs. It gives vocals, drums, bass and other."""

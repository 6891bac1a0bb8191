"""Reading and writing label files and tables."""

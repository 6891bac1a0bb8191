"""The piano roll, on which a visitor sees, hears, corrects and downloads the notes of a result."""

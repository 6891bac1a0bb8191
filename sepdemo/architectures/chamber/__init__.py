"""The flagship for small ensembles. It finds notes, and then says who plays each."""

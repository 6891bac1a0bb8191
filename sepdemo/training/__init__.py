"""The training loop, its recipes, and the data and losses of each model. Only the command line imports this package."""

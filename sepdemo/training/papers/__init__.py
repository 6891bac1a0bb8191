"""Training for the published systems: sources of stems, mixing, and losses."""

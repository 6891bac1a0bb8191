"""The multitrack player, which plays stems in sync, shows their spectrograms and offers downloads."""

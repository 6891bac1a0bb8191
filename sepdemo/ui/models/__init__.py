"""The Models page: the leaderboard and the model cards."""

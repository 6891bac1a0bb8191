"""Scoring separated stems against true ones: metrics, reports, comparisons and the leaderboard."""

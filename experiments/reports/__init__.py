"""Comparing runs: the leaderboard, the HTML page and the figures."""

"""Holes in coverage, candidate sites near them, and the choice of the best few."""

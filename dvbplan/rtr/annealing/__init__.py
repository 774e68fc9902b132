"""Simulated annealing by exact line searches, along single variables or oblique directions."""

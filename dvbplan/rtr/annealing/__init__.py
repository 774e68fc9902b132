"""Simulated annealing by exact line searches, along single variables, oblique directions or edges."""

"""Choosing an assignment: its variables, objective and constraints, and the search."""

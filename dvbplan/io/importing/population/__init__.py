"""Importing people, and the square cells that become test points."""

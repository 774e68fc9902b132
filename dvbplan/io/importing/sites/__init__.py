"""Importing a site list, with the grids and antenna patterns that it names."""

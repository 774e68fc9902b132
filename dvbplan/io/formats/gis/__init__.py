"""Raster and vector files, and a raster's values at given places."""

"""Measured fields, from tables as people have them."""

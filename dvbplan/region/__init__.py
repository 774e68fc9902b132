"""Frozen inputs: schema, reading, checking, building and writing."""

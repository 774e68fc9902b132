"""The region file: its schema, and reading and checking each layer."""

"""The name and version of the propagation model, which every stored field carries."""

MODEL = "ITU-R P.1812"

# Raise this when, and only when, the same inputs give other values. Stored fields are reused until then.
MODEL_VERSION = 2

"""The public functions: each wires the layers below it, and holds no logic of its own."""

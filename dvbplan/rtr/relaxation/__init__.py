"""Randomized thermal relaxation (RTR): draw a row, and step towards it if it is only just violated."""

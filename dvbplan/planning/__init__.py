"""The evaluator, the inequalities, optimisation and studies."""

"""The coverage rule: evaluating it, its inequalities, and location probability."""

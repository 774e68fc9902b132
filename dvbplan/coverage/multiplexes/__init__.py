"""Several multiplexes: the rule for receiving them all with one aerial, and the coverage of each alone."""

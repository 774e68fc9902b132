"""The search: RTR, simulated annealing and polishing, run in the order of `stages`."""

"""Fields from terrain: the paths of each transmitter, their profiles, and the cache of results."""

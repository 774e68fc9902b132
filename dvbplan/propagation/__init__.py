"""Fields from terrain, by Recommendation ITU-R P.1812."""

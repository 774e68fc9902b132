"""Recommendation ITU-R P.1812: profile analysis, diffraction and basic transmission loss."""

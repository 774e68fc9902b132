"""Building a region file from the files that users have."""

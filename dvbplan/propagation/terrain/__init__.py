"""Ground and clutter heights: finding tiles, joining them, and filling voids."""

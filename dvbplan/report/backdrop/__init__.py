"""What tells a map's reader where they are: sea, shaded relief, borders, area names and towns."""

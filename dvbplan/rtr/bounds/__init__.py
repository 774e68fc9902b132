"""Upper bounds. Each rests on conflicts: sets of rows that cannot all hold, so that one of each is lost."""

"""The multistart search: restarts, the incumbent, and the schedule and line search of their stages."""

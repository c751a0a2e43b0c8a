"""From time-stamped samples to filtered epochs."""

"""From a plan to the gates of each step, on plain arrays."""

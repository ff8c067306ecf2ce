"""Schedules, retained sets and error estimates, on plain arrays."""

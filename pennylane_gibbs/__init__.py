"""Thermal states as short, deterministic PennyLane circuits."""

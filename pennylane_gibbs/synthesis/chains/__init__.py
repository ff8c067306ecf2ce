"""A whole purification, given as a matrix product state, as a staircase of short circuits."""

from .fit import ChainFit, ChainStep, fit_chain

__all__ = ["ChainFit", "ChainStep", "fit_chain"]

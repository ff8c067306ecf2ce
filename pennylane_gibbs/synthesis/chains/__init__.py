"""A whole purification, given as a matrix product state, as a staircase of short circuits."""

from .fit import easy_error, fit_chain
from .rates import Derivatives
from .result import ChainFit, ChainStep
from .scan import fit_alike

__all__ = [
    "ChainFit",
    "ChainStep",
    "Derivatives",
    "easy_error",
    "fit_alike",
    "fit_chain",
]

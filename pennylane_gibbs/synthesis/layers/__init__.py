"""A whole purification, given as a matrix product state, as a circuit of small depth."""

from .fit import LayerFit, fit_layers

__all__ = ["LayerFit", "fit_layers"]

"""Isometries as CNOTs and one-qubit gates, on plain arrays.

A step acts on ``n`` qubits, the first of them the most significant. The first ``k`` carry the
input and the others start in 0, so an isometry has shape ``(2**n, 2**k)``.
"""

from .angles import angle_tangents, refit
from .batch import compile_targets
from .dilation import Dilation
from .step import probe
from .target import Fit, Target

__all__ = [
    "Dilation",
    "Fit",
    "Target",
    "angle_tangents",
    "compile_targets",
    "probe",
    "refit",
]

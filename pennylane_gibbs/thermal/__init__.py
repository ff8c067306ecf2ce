"""Classical numerics of Gibbs states, on plain arrays. ``choice.py`` decides how each is found."""

from .differences import STEP, central_differences, second_differences
from .partition import log_partitions
from .states import marginal_root

__all__ = [
    "STEP",
    "central_differences",
    "log_partitions",
    "marginal_root",
    "second_differences",
]

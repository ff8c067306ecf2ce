"""What the planner is asked for."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..model.options import Settings
from ..thermal.states import Scan
from .demands import Demands

Required = Mapping[tuple[int, ...], tuple[int, ...]]
"""For the new sites of a step, sites that it must retain."""


@dataclass(frozen=True)
class Request:
    """All that the steps depend on, but the system."""

    settings: Settings
    demands: Demands
    required: Required = field(default_factory=dict)
    scan: Scan = field(default_factory=Scan)
    differentiated: bool = False
    """Whether to remember the region that each step came from."""
    alike: bool = True
    """Whether steps that look the same are the same. Not if their derivatives may differ."""

"""The device `gibbs.lightcone`."""

from .lightcone import LightconeDevice
from .simulation import TruncationWarning

__all__ = ["LightconeDevice", "TruncationWarning"]

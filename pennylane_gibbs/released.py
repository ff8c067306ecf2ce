"""The names under which pickles of release a850923 look for what has since moved or changed.

``tests/released`` holds such pickles.
"""

import sys
from types import ModuleType
from typing import Any

from .devices.simulation import DeviceOptions
from .model.accuracy import read_accuracy
from .model.options import Settings


def _settings(*fields: Any) -> Settings:
    return Settings(read_accuracy(*fields[:4]), *fields[4:])


_FORMER: dict[str, Any] = {
    "devices.simulation.Limits": DeviceOptions,
    "model.options.Options": _settings,
}


def register() -> None:
    """Put each name back, in a module of its own if the module is gone too."""
    for path, value in _FORMER.items():
        module, _, name = f"{__package__}.{path}".rpartition(".")
        setattr(sys.modules.setdefault(module, ModuleType(module)), name, value)

"""Thermal states as short, deterministic PennyLane circuits."""

from importlib.metadata import version as _version

import pennylane as _qml

from . import released as _released
from .model.errors import AccuracyError
from .templates.correction_factor import CorrectionFactor
from .templates.gibbs_purification import GibbsPurification
from .templates.gibbs_state import GibbsState
from .templates.imaginary_time_lcu import ImaginaryTimeLCU
from .templates.petz_recovery import PetzRecovery
from .workflows import fit_gibbs_model, free_energy, markov_profile, thermal_expval

__version__ = _version("pennylane-gibbs")

__all__ = [
    "AccuracyError",
    "CorrectionFactor",
    "GibbsPurification",
    "GibbsState",
    "ImaginaryTimeLCU",
    "PetzRecovery",
    "fit_gibbs_model",
    "free_energy",
    "markov_profile",
    "thermal_expval",
]

_released.register()

# No entry point group reaches `qml.templates`.
for _operation in (GibbsPurification, GibbsState, PetzRecovery, ImaginaryTimeLCU, CorrectionFactor):
    setattr(_qml.templates, _operation.__name__, _operation)

"""Thermal states as short, deterministic PennyLane circuits."""

from importlib.metadata import version as _version

import pennylane as _qml

from . import released as _released
from .devices import LightconeDevice
from .methods.cache import clear_cache
from .model.errors import AccuracyError
from .planning.plan import Plan, Step
from .templates import encoded_step as _encoded_step
from .templates import jit as _jit
from .templates import petz_step as _petz_step
from .templates.correction_factor import CorrectionFactor
from .templates.gibbs_purification import GibbsPurification
from .templates.gibbs_state import GibbsState
from .templates.imaginary_time_lcu import ImaginaryTimeLCU
from .templates.petz_recovery import PetzRecovery
from .templates.saving import load, save
from .workflows import fit_gibbs_model, free_energy, markov_profile, thermal_expval
from .workflows.expectations import ThermalExpectations
from .workflows.learning import FitStep, GibbsFit
from .workflows.markov import MarkovProfile
from .workflows.placement import place

__version__ = _version("pennylane-gibbs")

__all__ = [
    "AccuracyError",
    "CorrectionFactor",
    "FitStep",
    "GibbsFit",
    "GibbsPurification",
    "GibbsState",
    "ImaginaryTimeLCU",
    "LightconeDevice",
    "MarkovProfile",
    "PetzRecovery",
    "Plan",
    "Step",
    "ThermalExpectations",
    "clear_cache",
    "fit_gibbs_model",
    "free_energy",
    "load",
    "markov_profile",
    "place",
    "save",
    "thermal_expval",
]

_released.register()

# No entry point group reaches `qml.templates`. The steps are there too, because the noise
# transforms expand only what has its name there.
for _operation in (
    GibbsPurification,
    GibbsState,
    PetzRecovery,
    ImaginaryTimeLCU,
    CorrectionFactor,
    _petz_step.PetzStep,
    _petz_step.ScanStep,
    _encoded_step.EncodedStep,
    _encoded_step.EncodedCorrection,
    _jit.TracedStep,
):
    setattr(_qml.templates, _operation.__name__, _operation)

"""What people do with a Gibbs state: measure it, find its free energy, and learn its model."""

from .expectations import thermal_expval
from .learning import fit_gibbs_model
from .markov import markov_profile
from .partition import free_energy

__all__ = ["fit_gibbs_model", "free_energy", "markov_profile", "thermal_expval"]

"""Compiled operations in files."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from pennylane.wires import Wires

from ..circuits.files import check_size, read_file, write_file
from ..circuits.saving import Saved, from_json, to_json
from ..methods import METHODS
from ..model.private import queue_lock
from ..model.recording import unrecorded
from .gibbs_purification import GibbsPurification
from .gibbs_state import GibbsState
from .petz_recovery import PetzRecovery
from .recipe import ThermalRecipe
from .thermal_operation import ThermalOperation

_KINDS: dict[str, type[ThermalOperation]] = {
    kind.__name__: kind for kind in (GibbsPurification, GibbsState, PetzRecovery)
}
_LEAST_BYTES_A_GATE = 14


def save(op: ThermalOperation, path: str | os.PathLike) -> None:
    """Write a compiled operation to a JSON file: its input, its gates, its plan and its error.

    The file is replaced in one move, so a failure leaves what was there. Trainable parameters are
    saved as the numbers that they are now.

    Args:
        op: a :class:`~.GibbsPurification`, :class:`~.GibbsState` or :class:`~.PetzRecovery`, with
            ``method="fitted"`` or ``"exact"``
        path: the file
    """
    name = next((name for name, kind in _KINDS.items() if isinstance(op, kind)), None)
    if name is None:
        raise TypeError(f"op must be one of {', '.join(_KINDS)}; got {op!r}.")
    recipe, file = op._recipe, _path(path)
    if not METHODS[recipe.settings.method].listed:
        raise ValueError(
            f"An operation with method={recipe.settings.method!r} cannot be saved: its gates are "
            'too many to list. Pickle it, or use method="fitted" or "exact".'
        )
    members, problems = op._members(), op._problems()
    distinct = {id(step.gates): step.gates for member in members for step in member.steps}
    gates = sum(sum(own.gate_counts().values()) for own in distinct.values())
    check_size(_LEAST_BYTES_A_GATE * gates, file)
    betas = [problem.values[0] for problem in problems]
    beta = betas[0] if op.batch_size is None else betas
    values = problems[0].values[1:]
    saved = Saved(name, op._registers, recipe.model, recipe.settings, beta, values, members)
    write_file(to_json(saved), file)


def load(path: str | os.PathLike) -> ThermalOperation:
    """The operation that :func:`save` wrote, with the same gates to the last bit.

    It compiles nothing and runs no code from the file. Like any new operation, it is applied if a
    QNode is being recorded.

    Raises:
        ValueError: if the file is truncated, edited, foreign, of a newer format, larger than
            64 MiB or nested deeper than 32 levels
    """
    content = read_file(file := _path(path))
    try:
        with unrecorded():
            operation = _assembled(from_json(content))
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{file} is damaged: {error!r}. Save it again.") from None
    with queue_lock():
        return operation.queue()


def _assembled(saved: Saved) -> ThermalOperation:
    kind, registers = _KINDS[saved.name], tuple(map(len, saved.registers))
    recovery = (registers[0], registers[1]) if kind is PetzRecovery else None
    recipe = ThermalRecipe(saved.model, saved.settings, registers, recovery=recovery)
    beta = np.array(saved.beta) if isinstance(saved.beta, list) else saved.beta
    wires = Wires([wire for register in saved.registers for wire in register])
    operation = kind._assemble((beta, *saved.coefficients), (wires, recipe))
    recipe.prepared.update(zip(operation._problems(), saved.preparations, strict=True))
    operation.depth()  # fails unless the steps have their wires
    return operation


def _path(path: Any) -> Path:
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"path must be a string or a Path, got {path!r}.")
    return Path(os.fsdecode(path))

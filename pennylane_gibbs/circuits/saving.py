"""A compiled operation as JSON values, and back. ``docs/hardware.md`` describes the format."""

import math
import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from ..model.accuracy import read_accuracy
from ..model.checks import one_of, whole_number
from ..model.hamiltonian import Model
from ..model.hardware import Coupling, read_coupling
from ..model.options import SCHEDULES, Settings, with_limits
from ..model.sites import read_levels, read_sites
from .circuit import FIXED, GENERATORS, Instruction
from .gates import ListedGates
from .preparation import Preparation, PreparedStep
from .stored_gates import StoredGates
from .tables import MAX_TABLE_QUBITS
from .transport import route_at

MAX_LABEL_NESTING = 16
_MAX_STEP_QUBITS = 12
#: The number of qubits and of angles of each gate.
_GATES = {
    "CNOT": (2, 0),
    **dict.fromkeys(FIXED, (1, 0)),
    **dict.fromkeys([*GENERATORS, "PhaseShift"], (1, 1)),
}


@dataclass(frozen=True)
class Saved:
    """All that makes an operation."""

    name: str
    registers: Sequence[Sequence[Hashable]]
    model: Model
    settings: Settings
    beta: float | list[float]
    coefficients: Sequence[float]
    preparations: Sequence[Preparation]
    """One for each β."""


def to_json(saved: Saved) -> dict[str, Any]:
    """The content of a file. Steps that share their gates share a circuit there too."""
    model, settings, coupling = saved.model, saved.settings, saved.settings.coupling
    distinct = {id(s.gates): s.gates for own in saved.preparations for s in own.steps}
    index = {key: number for number, key in enumerate(distinct)}

    def step(own: PreparedStep) -> dict[str, Any]:
        row = {"new": own.new, "retained": own.retained, "circuit": index[id(own.gates)]}
        row |= {"error": float(own.error), "bond_qubits": own.bond_qubits}
        return row | ({"places": own.route.places, "moves": own.moves} if own.route else {})

    return {
        "operation": saved.name,
        "registers": [[_label(wire) for wire in register] for register in saved.registers],
        "beta": saved.beta,
        "terms": [
            {"word": word, "coefficient": value}
            for word, value in zip(model.words, saved.coefficients, strict=True)
        ],
        "sites": model.sites,
        "levels": model.levels,
        "accuracy": settings.accuracy.arguments(),
        "schedule": settings.schedule,
        "method": settings.method,
        "seed": settings.seed,
        "purifiers": None if settings.purifiers == math.inf else settings.purifiers,
        "coupling": coupling and {"edges": coupling.edges, "resets": coupling.resets},
        "max_depth": settings.max_depth,
        "gate_error": settings.gate_error,
        "circuits": [_circuit(gates) for gates in distinct.values()],
        "plans": [
            {"error": float(own.error), "phase": float(own.phase), "schedule": own.schedule}
            | {"steps": [*map(step, own.steps)]}
            for own in saved.preparations
        ],
    }


def _circuit(gates: Any) -> dict[str, Any]:
    assert isinstance(gates, ListedGates)
    rows = [
        [name, *map(int, qubits), *[float(angle)] * _GATES[name][1]]
        for (name, qubits, angle), _ in gates.instructions()
    ]
    return {"qubits": gates.num_qubits, "inputs": gates.num_inputs, "gates": rows}


def _label(wire: Any, depth: int = 0) -> Any:
    if isinstance(wire, tuple) and depth < MAX_LABEL_NESTING:
        return [_label(part, depth + 1) for part in wire]
    if wire is None or isinstance(wire, str | bool):
        return wire
    if isinstance(wire, numbers.Integral):
        return int(wire)
    if isinstance(wire, float) and math.isfinite(wire):
        return wire
    raise TypeError(
        f"The wire label {wire!r} cannot be saved. Labels may be strings, numbers, and tuples of "
        f"those up to {MAX_LABEL_NESTING} deep: rename the wires with qml.map_wires."
    )


def from_json(content: dict[str, Any]) -> Saved:
    """The reverse. Content of any other shape raises a lookup, type or value error."""
    registers = _tuples(content["registers"])
    size = sum(map(len, content["sites"]))
    sites = read_sites(content["sites"], {qubit: qubit for qubit in range(size)})
    words = tuple(
        tuple((_index(qubit, size), one_of(letter, "A letter", [*"XYZ"])) for qubit, letter in word)
        for word in (term["word"] for term in content["terms"])
    )
    model = Model(words, sites, read_levels(content["levels"], sites))
    coupling, wires = content["coupling"], range(sum(map(len, registers)))
    schedule, purifiers, beta = content["schedule"], content["purifiers"], content["beta"]
    settings = Settings(
        read_accuracy(**content["accuracy"]),
        one_of(schedule, "schedule", SCHEDULES)
        if isinstance(schedule, str)
        else tuple(_indices(step, len(sites)) for step in schedule),
        one_of(content["method"], "method", ("fitted", "exact")),
        whole_number(content["seed"], "seed"),
        purifiers=math.inf if purifiers is None else whole_number(purifiers, "purifiers"),
        coupling=coupling and read_coupling(coupling["edges"], wires, model, coupling["resets"]),
    )
    settings = with_limits(settings, content)
    circuits = [_stored(circuit) for circuit in content["circuits"]]
    preparations = [
        Preparation(
            [_step(row, circuits, model, settings.coupling) for row in plan["steps"]],
            _number(plan["error"]),
            _number(plan["phase"]),
            schedule=plan["schedule"] and str(plan["schedule"]),
        )
        for plan in content["plans"]
    ]
    beta = [*map(_number, beta)] if isinstance(beta, list) else _number(beta)
    coefficients = [_number(term["coefficient"]) for term in content["terms"]]
    return Saved(content["operation"], registers, model, settings, beta, coefficients, preparations)


def _stored(circuit: dict[str, Any]) -> StoredGates:
    size = _index(circuit["qubits"], MAX_TABLE_QUBITS + 1)
    gates: list[Instruction] = []
    for name, *values in circuit["gates"]:
        qubits, angles = _GATES[name]
        if len(values) != qubits + angles:
            raise ValueError(f"{name} takes {qubits + angles} values, got {values}")
        gates.append(
            (name, _indices(values[:qubits], size), _number(values[-1]) if angles else 0.0)
        )
    stored = StoredGates(size, _index(circuit["inputs"], size + 1), tuple(gates))
    if size > _MAX_STEP_QUBITS and stored.table is None:
        raise ValueError(f"only a classical step has more than {_MAX_STEP_QUBITS} qubits")
    return stored


def _step(
    row: dict[str, Any], circuits: list[StoredGates], model: Model, coupling: Coupling | None
) -> PreparedStep:
    gates, route = circuits[_index(row["circuit"], len(circuits))], None
    if coupling is not None:
        moves: Any = [_indices(pair, coupling.size) for pair in row["moves"]]
        route = route_at(coupling, _indices(row["places"], coupling.size), moves)
    new, retained = (_indices(row[key], len(model.sites)) for key in ("new", "retained"))
    qubits = _indices(row["bond_qubits"], 2 * model.num_qubits)
    step = PreparedStep(new, retained, gates, _number(row["error"]), None, qubits, route)
    if len(step.qubits(model)) != gates.num_qubits:
        raise ValueError(f"a step does not have the {gates.num_qubits} qubits of its circuit")
    return step


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not math.isfinite(value):
        raise ValueError(f"{value!r} is not a finite number")
    return float(value)


def _index(value: Any, size: int) -> int:
    if type(value) is not int or not 0 <= value < size:
        raise ValueError(f"{value!r} is not a whole number below {size}")
    return value


def _indices(values: Sequence[Any], size: int) -> tuple[int, ...]:
    if len(set(values)) < len(values):
        raise ValueError(f"{values} has a repeat")
    return tuple(_index(value, size) for value in values)

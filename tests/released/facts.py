"""What the public interface tells of an object, as built-in values and arrays."""

import numpy as np
import pennylane as qml

RESULTS = {
    "Plan": "steps estimated_error method schedule layers",
    "Step": "new retained error layer cnots",
    "ThermalExpectations": "values errors queries",
    "GibbsFit": "coefficients converged reason history",
    "FitStep": "coefficients values residual",
    "MarkovProfile": "wire distances information errors markov_length",
    "AccuracyError": "args",
}


def facts(item):
    kind = type(item).__name__
    if kind in RESULTS:
        return {name: facts(getattr(item, name)) for name in RESULTS[kind].split()}
    if isinstance(item, tuple):
        return [facts(entry) for entry in item]
    if isinstance(item, qml.devices.Device):
        tape = qml.tape.QuantumScript([qml.RY(0.3, 0)], [qml.expval(qml.Z(0))])
        return {"wires": list(item.wires), "value": float(qml.execute([tape], item)[0])}
    if isinstance(item, qml.tape.QuantumScript):
        return _state(item.operations, sorted(item.wires))
    if not isinstance(item, qml.operation.Operator):
        return item
    found = {"kind": kind, "wires": list(item.wires), "trainable": _trainable(item)}
    if hasattr(item, "block"):
        found |= {"block": item.block(), "alpha": item.alpha, "counts": item.gate_counts()}
    elif hasattr(item, "isometry"):
        found["isometry"] = item.isometry()
    elif len(item.wires) > 8:
        found |= {"counts": item.gate_counts(), "error": item.estimated_error}
    else:
        found["state"] = _state([item], list(item.wires), mixed=kind == "GibbsState")
    return found


def _trainable(operation):
    return [bool(qml.math.requires_grad(value)) for value in operation.data]


def _state(operations, wires, mixed=False):
    device = qml.device("default.mixed" if mixed else "default.qubit", wires=wires)
    tape = qml.tape.QuantumScript(operations, [qml.state()])
    return np.array(qml.execute([tape], device, diff_method=None)[0])

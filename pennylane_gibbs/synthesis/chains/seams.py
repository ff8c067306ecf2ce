"""Moving gates across the seam between two steps, which leaves the state as it is.

The earlier step's last qubits are the later step's first. ``emitted`` counts its other qubits.
"""

import numpy as np

from ..network import Network


def movable(network: Network, blocked: range, last: bool) -> np.ndarray:
    """The mask of the gates that can come first, or ``last``, and touch no blocked qubit."""
    stuck, mask = set(blocked), np.zeros(len(network), bool)
    for gate, pair in list(enumerate(network.pairs.tolist()))[:: -1 if last else 1]:
        mask[gate] = stuck.isdisjoint(pair)
        if not mask[gate]:
            stuck.update(pair)
    return mask


def shift(networks: list[Network], index: int, emitted: int, later: bool) -> Network:
    """Move what can move from step ``index`` to the next, or back. After the last comes the first.

    Returns the gates that take the memory at the seam from what it was to what it is.
    """
    after = (index + 1) % len(networks)
    source, goal = (index, after) if later else (after, index)
    network, frames = networks[source], networks[after].frames
    memory = len(networks[index].frames) - emitted
    mask = movable(network, range(emitted) if later else range(memory, len(frames)), later)
    pairs, axes = network.pairs[mask], network.axes[mask]
    networks[source] = Network(network.pairs[~mask], network.axes[~mask], network.frames)
    # The later step's frames stand at the seam, and turn the axes that pass them.
    if later:
        pairs = pairs - emitted
        networks[goal] = networks[goal].insert(0, pairs, _turned(frames[pairs], axes))
        pairs, axes = pairs[::-1], axes[::-1]
    else:
        axes = _turned(frames[pairs].conj().swapaxes(2, 3), axes)
        networks[goal] = networks[goal].insert(len(networks[goal]), pairs + emitted, axes)
    return Network.empty(memory).insert(0, pairs, axes)


def followed_by(network: Network, other: Network) -> Network:
    """``network``, and then ``other`` on its last qubits."""
    skipped = len(network.frames) - len(other.frames)
    frames = np.concatenate([Network.empty(skipped).frames, other.frames])
    first = Network(
        network.pairs, _turned(frames[network.pairs], network.axes), frames @ network.frames
    )
    return first.insert(len(first), other.pairs + skipped, other.axes)


def _turned(frames: np.ndarray, axes: np.ndarray) -> np.ndarray:
    return (frames @ axes[..., None])[..., 0]

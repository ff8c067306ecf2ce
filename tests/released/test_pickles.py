"""What users pickled with the last release opens, and gives the values that it gave then."""

import pickle
from pathlib import Path

import numpy as np
import pytest

from tests.released.facts import facts

STORED = pickle.loads((Path(__file__).parent / "a850923.pickle").read_bytes())
# These pickles hold an operation's input, and a search may find other gates of the same accuracy.
SEARCHED = {"fitted": 2e-2, "step": 2e-3}


def assert_same(found, expected, tolerance):
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        found, expected = [found[key] for key in expected], list(expected.values())
    if isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair, tolerance)
    elif isinstance(expected, np.ndarray | float):
        np.testing.assert_allclose(found, expected, atol=tolerance)
    else:
        assert found == expected


@pytest.mark.parametrize("name", STORED)
def test_a_released_pickle_opens_and_can_be_pickled_again(name):
    data, expected = STORED[name]
    item = pickle.loads(data)
    for version in (item, pickle.loads(pickle.dumps(item))):
        assert_same(facts(version), expected, SEARCHED.get(name, 1e-8))

"""The folders import in one direction, and only what the package declares."""

import ast
import itertools
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FOLDERS = [
    "model",
    "thermal",
    "planning",
    "circuits",
    "synthesis",
    "encodings",
    "methods",
    "templates",
    "devices",
    "workflows",
]
ON_ARRAYS = ["thermal", "planning", "circuits", "synthesis", "methods"]


def imports(folder):
    """The dotted name of everything that a folder imports."""
    for path in (ROOT / "pennylane_gibbs" / folder).rglob("*.py"):
        package = path.relative_to(ROOT).parts[:-1]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = package[: len(package) + 1 - node.level] if node.level else ()
                module = node.module.split(".") if node.module else []
                yield from ([*base, *module, alias.name] for alias in node.names)


def test_every_folder_has_a_place():
    found = {path.parent.name for path in (ROOT / "pennylane_gibbs").glob("*/__init__.py")}
    assert found == set(FOLDERS)


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_from_those_before_it(folder):
    names = list(imports(folder))
    own = {name[1] for name in names if name[0] == "pennylane_gibbs"}
    assert own <= set(FOLDERS[: FOLDERS.index(folder) + 1])
    assert folder not in ON_ARRAYS or all(name[0] != "pennylane" for name in names)


def test_the_dependencies_are_what_is_imported():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = {re.match(r"[\w-]+", line).group() for line in project["dependencies"]}
    used = {name[0] for name in imports("")} - sys.stdlib_module_names
    used -= {"pennylane_gibbs", "jax", "torch", "matplotlib", "distributed"}  # itself, and extras
    owners = packages_distributions()
    assert {min(owners[name], key=len).lower().replace("_", "-") for name in used} == declared


def test_private_names_of_libraries_stand_in_one_file():
    """An underscored attribute that the package does not define is another library's."""
    trees = {
        path: list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        for path in (ROOT / "pennylane_gibbs").rglob("*.py")
    }
    own = {"_replace", "_asdict", "_fields"}  # public, on named tuples
    for node in itertools.chain(*trees.values()):
        if isinstance(node, ast.FunctionDef):
            own.add(node.name)
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            own.add(getattr(node, "attr", getattr(node, "id", "")))
    del trees[ROOT / "pennylane_gibbs/model/private.py"]
    used = {
        (path.name, node.attr)
        for path, nodes in trees.items()
        for node in nodes
        if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr)
    }
    assert not {pair for pair in used if pair[1] not in own}
    foreign = (name for name in imports("") if name[0] in ("pennylane", "networkx"))
    hidden = [name[-1] for name in foreign if any(part.startswith("_") for part in name)]
    assert hidden == ["_map_to_resource_op", "_obj_string"]

# Each target makes the virtual environment, and installs what it needs, if that is missing.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EXTRAS := test,lint,docs,plot,jax,torch,dask,bench,qiskit,demos

.PHONY: demo test extras lint docs bench

demo: $(VENV)/.core
	$(BIN)/python demos/quickstart.py

# The workers fill the cores, so each keeps its linear algebra to one thread.
test: $(VENV)/.test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

extras: $(VENV)/.core
	$(BIN)/python -m pip install -q -e ".[$(EXTRAS)]"

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -W --keep-going -q docs docs/_build

bench: $(VENV)/.bench $(VENV)/.peers
	$(BIN)/python -m docs.benchmarks $(ONLY) $(if $(AGAINST),--against "$(AGAINST)")

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@

PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.lock
RUNS := $(VENV)/.runs
DEVELOPS := $(VENV)/.develops
PEERS := $(VENV)/.peers

.PHONY: run test test-slow test-matpower lint lock clean

run: $(RUNS)
	@$(BIN)/lossalloc run cases/ieee118.json configs/ieee118.yaml

test: $(DEVELOPS)
	$(BIN)/pytest --numprocesses=auto --dist=loadfile

test-slow: $(PEERS)
	$(BIN)/pytest -m slow

test-matpower: $(DEVELOPS)
	$(BIN)/pytest -m "slow or not slow" tests/cases/test_matpower_all.py

lint: $(DEVELOPS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lock: $(DEVELOPS)
	$(PIP) uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.lock

clean:
	rm -rf build dist .venv*

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(RUNS): pyproject.toml requirements.lock | $(BIN)/python
	$(PIP) --editable .
	@touch $@

$(DEVELOPS): pyproject.toml requirements.lock | $(BIN)/python
	$(PIP) --editable ".[dev]"
	@touch $(RUNS) $@

$(PEERS): $(DEVELOPS)
	$(PIP) --editable ".[dev,peers]"
	@touch $@

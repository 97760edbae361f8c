PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.lock
RUNS := $(VENV)/.runs
DEVELOPS := $(VENV)/.develops
PEERS := $(VENV)/.peers

PAPERS := tao-gross cuervo-galiana ebrahimi-ehsan dsi disfani
BENCHMARKS := run bus_methods infrafair kernel shapley incremental dsi settlement revision meters
LOWEST := build/lowest
YEAR := build/simbench

.PHONY: run test test-slow test-matpower test-install test-lowest lint reproduce stored-losses settle-year published-factors benchmarks schemas lock clean

run: $(RUNS)
	@$(BIN)/lossalloc run cases/ieee118.json configs/ieee118.yaml

test: $(DEVELOPS)
	$(BIN)/pytest --numprocesses=auto --dist=loadfile

test-slow: $(PEERS)
	$(BIN)/pytest -m slow

test-matpower: $(DEVELOPS)
	$(BIN)/pytest -m "slow or not slow" tests/cases/test_matpower_all.py

# As a user would install it: outside the checkout, without the lock. PYTHON=python3.13 picks another Python.
test-install: $(DEVELOPS)
	rm -rf dist && $(BIN)/python -m build --wheel
	for source in $(CURDIR)/dist/*.whl git+file://$(CURDIR); do ( \
		folder=$$(mktemp -d) && trap 'rm -rf $$folder' EXIT && cd $$folder && \
		$(PYTHON) -m venv env && env/bin/pip install --quiet $$source && \
		env/bin/lossalloc init case118 > s.yaml && env/bin/lossalloc run case118 s.yaml | grep "IGO's total" \
	) || exit 1; done

# Every dependency at exactly its lower bound. A bound that cannot be installed beside the others fails too.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python tests/lowest/pins.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --requirement $(LOWEST)/pins.txt ".[dask]"
	$(LOWEST)/bin/python tests/lowest/commands.py

lint: $(DEVELOPS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reproduce: $(RUNS)
	$(BIN)/python -m reproduce

$(PAPERS:%=reproduce-%): reproduce-%: $(RUNS)
	$(BIN)/python -m reproduce $*

# FOLDER holds other people's case files, and stored-losses.csv with the loss of each one's solved state.
stored-losses: $(RUNS)
	$(BIN)/python -m benchmarks.stored_losses "$(or $(FOLDER),$(LOSSALLOC_PUBLIC_DATA))"

settle-year: $(YEAR)/year.parquet
	$(BIN)/lossalloc settle $(YEAR)/ehv.json --profiles $< --price 50 -o $(YEAR)/statement

published-factors: $(YEAR)/year.parquet
	$(BIN)/python -m benchmarks.published_factors

$(YEAR)/year.parquet: | $(PEERS)
	$(BIN)/python -m benchmarks.simbench_year

# A missed target fails the whole, but only after the other benchmarks have run.
benchmarks:
	$(MAKE) --keep-going $(BENCHMARKS:%=benchmark-%)

$(BENCHMARKS:%=benchmark-%): benchmark-%: $(PEERS)
	$(BIN)/python -m benchmarks.$*

schemas: $(RUNS)
	$(BIN)/lossalloc schema spec > schemas/spec.schema.json
	$(BIN)/lossalloc schema result > schemas/result.schema.json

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

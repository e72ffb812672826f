PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo demo-energyplus test test-long lint

demo: .venv/installed
	$(BIN)/hil demo

demo-energyplus: .venv/installed
	$(BIN)/pip install --quiet --editable ".[energyplus]"
	$(BIN)/hil demo --energyplus

# Many tests wait for a device or a clock, so two processes a core keep the cores busy.
PYTEST = OPENBLAS_NUM_THREADS=1 LOKY_MAX_CPU_COUNT=1 $(BIN)/pytest --dist worksteal
CORES = $(shell getconf _NPROCESSORS_ONLN)

test: .venv/installed-for-tests
	$(PYTEST) -n $$((2 * $(CORES))) -m "not long"

test-long: .venv/installed-for-tests
	$(PYTEST) -n $(CORES) -m long

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-for-tests: .venv/installed
	$(BIN)/pip install --quiet --editable ".[test,lint]"
	touch $@

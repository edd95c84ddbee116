# Each target sets up its own virtual environment, with any Python from 3.11 to 3.14.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint fuzz kernels benchmarks clean

demo: $(VENV)/.core
	rm -rf demo
	$(BIN)/eld compare sinha40 --out demo
	@echo "The report is in demo/report.html. The eld command is $(BIN)/eld."

test: $(VENV)/.test
	$(BIN)/eld compile
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

# Sets 20,000 random models against stock HiGHS, SCIP, dense grids and finite differences.
fuzz: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/fuzz.py

# Rewrites the list of what `eld compile` compiles. Run it when a kernel's arguments change.
kernels: $(VENV)/.test
	$(BIN)/python tests/rehearsals.py --write

# Rewrites every table in docs/benchmarks.md and docs/literature.md. Use a quiet machine.
benchmarks: $(VENV)/.bench
	for script in $$(grep -l 'publish(' benchmarks/*.py | grep -v report.py); do \
	  $(BIN)/python $$script --write || exit 1; done

clean:
	rm -rf $(VENV) demo

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	touch $@

$(VENV)/.test $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[$*]'
	touch $@

# Each target sets up what it needs in .venv. Only Python 3.11 or later is assumed.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench energyplus clean

demo: .venv/demo.installed
	$(BIN)/leapstat demo

test: .venv/dev.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# BENCH names the benchmarks to run, as in: make bench BENCH="planner scaling"
bench: .venv/dev.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m simulators.benchmarks $(BENCH)

energyplus: .venv/energyplus.installed

clean:
	rm -rf .venv build dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Leapstat needs Python 3.11 or later: set PYTHON.")'
	$(PYTHON) -m venv .venv

.venv/%.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@

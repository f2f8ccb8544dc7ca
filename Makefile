# Each target sets up what it needs in .venv. Only Python 3.11 or later is assumed.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-home-assistant test-systemd test-versions census lint bench energyplus ochre clean

demo: .venv/demo.installed
	$(BIN)/leapstat demo

test: .venv/dev.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

# Tests against a real Home Assistant core, which gets an environment of its own.
test-home-assistant: .venv/dev.installed .venv/home-assistant/installed
	HOME_ASSISTANT_PYTHON=$(CURDIR)/.venv/home-assistant/env/bin/python $(BIN)/pytest -q tests/real_home_assistant

# Needs root and QEMU. SUITE is bookworm (the default) or trixie.
test-systemd:
	tools/systemd/run.sh $(SUITE)

# NEWEST names the newest Python, if it is not on PATH or under pyenv.
test-versions:
	PYTHON="$(PYTHON)" tools/versions/run.sh $(NEWEST)

# Needs Node.js 20 or later. It installs the Zigbee converters from npm into build/census.
census: .venv/dev.installed
	$(BIN)/python tools/census/census.py

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# BENCH names the benchmarks to run, as in: make bench BENCH="planner scaling"
bench: .venv/dev.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m simulators.benchmarks $(BENCH)

energyplus: .venv/energyplus.installed

# Leapstat in NREL's OCHRE house, which gets an environment of its own. OCHRE holds the script's arguments.
ochre: .venv/dev.installed .venv/ochre/installed
	OPENBLAS_NUM_THREADS=1 .venv/ochre/bin/python tools/ochre/benchmark.py --leapstat $(BIN)/leapstat $(OCHRE)

clean:
	rm -rf .venv build dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Leapstat needs Python 3.11 or later: set PYTHON.")'
	$(PYTHON) -m venv .venv

.venv/home-assistant/installed: $(wildcard tools/home_assistant/*) | $(BIN)/pip
	tools/home_assistant/install.sh .venv/home-assistant
	@touch $@

.venv/ochre/installed: tools/ochre/requirements.txt | $(BIN)/pip
	$(PYTHON) -m venv .venv/ochre
	.venv/ochre/bin/pip install --quiet --disable-pip-version-check --requirement $<
	@touch $@

.venv/%.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
ARGS ?= algo=addopt alpha=0.3

.PHONY: run test lint check-wheel reproduce-paper compare bench bench-auto bench-mpi setup pins

run: $(READY)
	$(BIN)/addopt-run $(ARGS)

test: $(READY)
	$(BIN)/pytest -q -n 2

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

check-wheel: $(READY)
	bash .ci/check-wheel $(BIN)/python

reproduce-paper: $(READY)
	$(BIN)/python -m experiments.paper

compare: $(READY)
	$(BIN)/python -m experiments.compare

bench: $(READY)
	$(BIN)/python -m experiments.bench.speed
	$(BIN)/python -m experiments.bench.workloads
	$(BIN)/python -m experiments.bench.scale

bench-auto: $(READY)
	$(BIN)/python -m experiments.bench.auto_step

# DISROPT is GPL: it gets a folder of its own, which only this benchmark's child process sees.
bench-mpi: $(READY)
	test -d $(VENV)/disropt || $(BIN)/pip install -q -c requirements.txt --target $(VENV)/disropt disropt==0.1.9
	$(BIN)/python -m experiments.bench.mpi $(VENV)/disropt

setup: $(READY)

$(READY): pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13) and "addopt needs Python 3.11 to 3.13; name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -c requirements.txt -e '.[dev]'
	touch $@

# Renew the pins. Use the oldest supported Python, so that they install on all three.
pins:
	scratch=$$(mktemp -d) && $(PYTHON) -m venv $$scratch && $$scratch/bin/pip install -q '.[dev]' \
	&& $$scratch/bin/pip list --format=freeze --exclude addopt --exclude pip --exclude setuptools > requirements.txt \
	&& rm -r $$scratch

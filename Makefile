VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
# The first interpreter that is new enough and that the pins have wheels for.
SUITABLE := import platform as p, sys; intel_mac = (p.system(), p.machine()) == ("Darwin", "x86_64"); \
	sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14 - intel_mac))
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11 python3.14 python; do \
	$$name -c '$(SUITABLE)' >/dev/null 2>&1 && echo $$name && break; done)
RUNS := $(VENV)/.runs
READY := $(VENV)/.ready
ARGS ?= algo=addopt alpha=0.3
# pip compiles nothing here, so Python must keep what it compiles on first use.
unexport PYTHONDONTWRITEBYTECODE
# Tests run side by side, so an idle thread must give up its core.
test test-slow test-processes test-manual: export OMP_WAIT_POLICY = passive
test test-slow test-processes test-manual: export OPENBLAS_THREAD_TIMEOUT = 4

.PHONY: run test test-slow test-processes test-torch test-browser test-manual lint check-wheel check-python check-platforms check-windows reproduce-paper compare bench bench-auto bench-torch bench-mpi setup conf pins

run: $(RUNS)
	$(BIN)/addopt-run $(ARGS)

test: $(READY)
	$(BIN)/pytest -q -n logical --maxprocesses 4 --dist worksteal -m "not processes and not slow"

test-slow: $(READY)
	$(BIN)/pytest -q -n logical --maxprocesses 4 --dist worksteal -m "slow and not processes"

test-processes: $(READY)
	$(BIN)/pytest -q -n 2 -m processes

# PyTorch, JAX and Playwright get folders of their own, so that nothing else can come to need them.
$(VENV)/torch: | $(READY)
	$(BIN)/python -m pip install -q --target $@ torch==2.13.0

$(VENV)/jax: | $(READY)
	$(BIN)/python -m pip install -q -c requirements.txt --target $@ jax==0.10.2

$(VENV)/browser: | $(READY)
	$(BIN)/python -m pip install -q --target $@ playwright==1.66.1

test-torch: $(READY) $(VENV)/torch
	PYTHONPATH=$(abspath $(VENV)/torch) $(BIN)/pytest -q tests/with_torch

test-browser: $(READY) $(VENV)/browser
	PYTHONPATH=$(abspath $(VENV)/browser) $(BIN)/pytest -q tests/in_browser

test-manual: $(READY) $(VENV)/torch
	TORCH=$(abspath $(VENV)/torch) $(BIN)/pytest -q -n 2 tests/manual

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

check-wheel: $(READY)
	bash .ci/check-wheel $(BIN)/python

reproduce-paper: $(RUNS)
	$(BIN)/python -m experiments.paper

compare: $(RUNS)
	$(BIN)/python -m experiments.compare

bench: $(READY) $(VENV)/jax
	$(BIN)/python -m experiments.bench.speed
	PYTHONPATH=$(abspath $(VENV)/jax) $(BIN)/python -m experiments.bench.jax_peer
	$(BIN)/python -m experiments.bench.workloads
	$(BIN)/python -m experiments.bench.kernels
	$(BIN)/python -m experiments.bench.tuning_cost
	$(BIN)/python -m experiments.bench.compression
	$(BIN)/python -m experiments.bench.seams
	$(BIN)/python -m experiments.bench.own_links
	$(BIN)/python -m experiments.bench.asynchronous
	$(BIN)/python -m experiments.bench.scale

bench-auto: $(READY)
	$(BIN)/python -m experiments.bench.auto_survey
	$(BIN)/python -m experiments.bench.auto_parameters
	$(BIN)/python -m experiments.bench.auto_momentum
	$(BIN)/python -m experiments.bench.auto_large

bench-torch: $(READY) $(VENV)/torch
	PYTHONPATH=$(abspath $(VENV)/torch) $(BIN)/python -m experiments.bench.cnn
	PYTHONPATH=$(abspath $(VENV)/torch) $(BIN)/python -m experiments.bench.auto_networks

# DISROPT is GPL: it gets a folder of its own, which only this benchmark's child process sees.
bench-mpi: $(READY)
	test -d $(VENV)/disropt || $(BIN)/pip install -q -c requirements.txt --target $(VENV)/disropt disropt==0.1.9
	$(BIN)/python -m experiments.bench.mpi $(VENV)/disropt
	$(BIN)/python -m experiments.bench.mpi_memory

setup: $(READY)

# The commands need none of the tools for tests, nor MPI or the plugins.
$(RUNS): pyproject.toml requirements.txt
	@test -n '$(PYTHON)' || { echo 'addopt needs Python 3.11 to 3.14, and none is on the PATH. Name one, as in: make PYTHON=/opt/bin/python3.12'; exit 1; }
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q --no-compile -c requirements.txt -e .
	touch $@

$(READY): $(RUNS)
	$(BIN)/python -m pip install -q --no-compile -c requirements.txt -e '.[dev]'
	touch $@

conf: $(RUNS)
	$(BIN)/python -m experiments.conf_files

# Renew the pins, for every platform at once. UPGRADE=--upgrade takes the newest versions.
pins:
	test -x $(BIN)/uv || $(MAKE) setup
	$(BIN)/uv pip compile -q pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate $(UPGRADE) -o requirements.txt

check-python:
	bash .ci/check-python 3.13

check-platforms: $(READY)
	bash .ci/check-platforms $(BIN)/uv

check-windows: $(READY)
	bash .ci/check-windows $(VENV)

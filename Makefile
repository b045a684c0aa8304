# Each target makes the environment and installs what it needs. `make` lists the targets.

PYTHON ?= python3
VENV ?= .venv
TORCH ?= torch==2.13.0
WORKERS ?= 2
# Further arguments for pytest or the benchmarks: make bench ARGS=--quick
ARGS ?=

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
PYTEST := $(ONE_THREAD) $(BIN)/python -m pytest -n $(WORKERS) --dist worksteal

.PHONY: help demo test test-all lint docs notebooks bench package
.NOTPARALLEL:

help:
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-10s %s\n", $$1, $$2}' Makefile

demo: $(VENV)/.has-plot ## solve a 3D problem; write wave.png and wave.npz
	$(BIN)/tnhelm solve gaussian-3d --plot wave.png --save wave.npz

test: $(VENV)/.has-test ## run the quick tests
	$(PYTEST) -m "not slow and not extras" $(ARGS)

test-all: $(VENV)/.has-test $(VENV)/.has-backends ## run every test, with PyTorch, JAX and Dask
	$(PYTEST) $(ARGS)

lint: $(VENV)/.has-dev ## check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.has-docs ## build the manual in site/
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

notebooks: $(VENV)/.has-notebooks $(VENV)/.has-backends ## run the notebooks
	$(ONE_THREAD) $(BIN)/python notebooks/run.py --jobs $(WORKERS) $(ARGS)

bench: $(VENV)/.has-plot $(VENV)/.has-backends ## run the benchmarks
	$(BIN)/python -m benchmarks $(ARGS)

package: $(VENV)/.has-dev ## build dist/ and try it in fresh environments
	$(ONE_THREAD) $(BIN)/python .ci/package.py $(ARGS)

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "tnhelm needs Python 3.11 or later; name one: make PYTHON=python3.12 ..."; exit 1; }
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

# An empty file records that an extra of pyproject.toml is installed.
$(VENV)/.has-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) --editable ".[$*]"
	@touch $@

$(VENV)/.has-backends: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) "$(TORCH)"
	$(INSTALL) --editable ".[torch,jax,dask]"
	@touch $@

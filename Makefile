# Every target does its own set-up. `make test` runs three parts at once, as each often waits for a simulator.

PYTHON ?= python3
DEBIAN_PYTHON ?= /usr/bin/python3
DEBIAN_PACKAGES := gnuradio python3-venv libsoapysdr-dev g++

BIN := .venv/bin
RADIO_BIN := .venv-gnuradio/bin
INSTALL := -m pip install --quiet --disable-pip-version-check --no-compile
MARKS ?= not slow
PYTEST_FLAGS := -q -m "$(MARKS)"

export OPENBLAS_NUM_THREADS := 1
# NumPy's temporary arrays stay in the heap, and are not paged in anew each time.
export MALLOC_TRIM_THRESHOLD_ := 268435456
export MALLOC_MMAP_THRESHOLD_ := 33554432
# Modules are compiled when first imported, which is quicker than compiling all of them.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo bench bench-radio test test-all lint test-main test-core test-rigs test-gnuradio test-estimator test-octave gnuradio

demo: .venv/.installed
	$(BIN)/mexpo demo

bench: .venv/.installed
	$(BIN)/python $(INSTALL) lmfit scikit-rf
	-$(BIN)/python $(INSTALL) optbayesexpt
	$(BIN)/python -m benchmarks --docs docs
	$(BIN)/python -m benchmarks unseen fourth --draws 5
	$(BIN)/python -m benchmarks.searches

# pyargus does not run on the newest NumPy.
bench-radio: gnuradio
	$(RADIO_BIN)/python $(INSTALL) pyargus
	$(RADIO_BIN)/python -m benchmarks.bearings
	$(RADIO_BIN)/python -m benchmarks.sampler --seconds 15

# The longest parts come first, so that no core is idle at the end.
test:
	$(MAKE) --no-print-directory --keep-going --jobs=3 --output-sync=target test-estimator test-main test-gnuradio lint

test-all:
	$(MAKE) --no-print-directory test test-octave MARKS=

lint: .venv/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

test-main: test-rigs test-core

test-core: .venv/.installed-dev
	$(BIN)/pytest $(PYTEST_FLAGS) --ignore=tests/gnuradio --ignore=tests/estimator --ignore-glob='tests/test_*.py'

test-rigs: .venv/.installed-dev
	command -v cc >/dev/null || sh .ci/apt-install gcc libc6-dev
	REQUIRE_CC=1 $(BIN)/pytest $(PYTEST_FLAGS) tests/test_*.py

# Octave is a large install for one test, so `make test` leaves it out.
test-octave: .venv/.installed-dev
	sh .ci/apt-install octave octave-instrument-control
	REQUIRE_OCTAVE=1 $(BIN)/pytest -q tests/test_serve.py -k octave

test-gnuradio: gnuradio
	REQUIRE_GNURADIO=1 $(RADIO_BIN)/python -m pytest $(PYTEST_FLAGS) -p no:cacheprovider tests/gnuradio \
		'tests/test_docs.py::test_the_code_of_a_page_runs[gnuradio.md]'

# GNU Radio needs the NumPy that Debian built it with, so this part shows that the numerics work on that one.
test-estimator: gnuradio
	$(RADIO_BIN)/python -m pytest $(PYTEST_FLAGS) -p no:cacheprovider tests/estimator

$(BIN)/python:
	$(PYTHON) -c 'import ensurepip' 2>/dev/null || sh .ci/apt-install python3-venv
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python $(INSTALL) --editable .
	touch $@

# uv is several times quicker, but does not read pip's settings, such as a lab's own package index.
.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python $(INSTALL) uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable '.[dev]' || $(BIN)/python $(INSTALL) --editable '.[dev]'
	touch .venv/.installed $@

gnuradio:
	sh .ci/apt-install $(DEBIAN_PACKAGES)
	@$(MAKE) --no-print-directory .venv-gnuradio/.installed

.venv-gnuradio/.installed: pyproject.toml
	$(DEBIAN_PYTHON) -m venv --system-site-packages .venv-gnuradio
	$(RADIO_BIN)/python $(INSTALL) --editable '.[test]' \
		"numpy==$$($(DEBIAN_PYTHON) -c 'import numpy; print(numpy.__version__)')"
	touch $@

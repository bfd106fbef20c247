# Each target does its own set-up, in .venv. A fresh machine needs Python 3.11 or later and a C compiler.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
KERNELS := $(wildcard cython_kernels/*.pyx cython_kernels/*.pxd cython_kernels/*.h)

.PHONY: demo test lint bench figures mutate test-sanitizers test-aarch64 test-install test-boot clean

demo: .venv/built
	$(BIN)/onboardctl demo

test: .venv/dev
	$(BIN)/coverage run -m pytest -q tests/safety/unit
	$(BIN)/coverage report
	tests/run $(BIN)/pytest

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/cython-lint cython_kernels  # it runs pycodestyle
	$(BIN)/mypy
	$(BIN)/lint-imports
	.ci/check-firmware

# `make bench ONLY="svm loop"` runs some of them.
bench: .venv/dev
	$(BIN)/python -m benchmarks $(ONLY)

figures: .venv/dev
	$(BIN)/python -m benchmarks.paper_svm
	$(BIN)/python -m benchmarks.paper_corners
	$(BIN)/python -m benchmarks.paper_sensors

mutate: .venv/dev
	$(BIN)/python tests/mutation/run.py

test-sanitizers: .venv/dev
	tests/sanitizers/run

test-aarch64: .venv/dev
	tests/aarch64/run

test-install: .venv/dev
	tests/install/run

test-boot: .venv/dev
	tests/boot/run

clean:
	rm -rf .venv build dist *.egg-info cython_kernels/*.so

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/built: pyproject.toml setup.py $(KERNELS) | $(BIN)/python
	$(PIP) install --editable .
	touch $@

.venv/dev: pyproject.toml setup.py $(KERNELS) | $(BIN)/python
	$(PIP) install --editable ".[dev]"
	touch .venv/built $@

# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: demo test lint options

demo: .venv/has-unblur
	$(BIN)/unblur demo

# The tests fill every core already, and idle BLAS threads spin.
test: export OPENBLAS_NUM_THREADS = 1
test: .venv/has-tools
	@sh scripts/install_xvfb.sh
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

lint: .venv/has-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

options: .venv/has-unblur
	$(BIN)/python docs/scripts/option_tables.py

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/has-unblur: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/has-tools: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet -e ".[formats,heic,microscopes,raw,large,napari,test,lint]"
	touch $@ .venv/has-unblur

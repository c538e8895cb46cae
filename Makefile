PYTHON ?= python3
BIN := .venv/bin
# The strict editable install links each file, so it is repeated when the list of files changes.
FILES := $(shell find app loaders marts reports sql -type f -not -path '*/__pycache__/*' | sort | cksum | cut -d' ' -f1)
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --config-settings editable_mode=strict

.PHONY: demo test lint benchmark install

demo: build/installed-$(FILES)
	$(BIN)/epimart demo

test: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile --ignore tests/spark

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict -p epimart

# Needs R, with data.table and survival. See docs/performance.md.
benchmark: build/installed-$(FILES) build/rival/installed
	PANDAS_PYTHON=build/rival/bin/python $(BIN)/python benchmarks/western_cape.py
	$(BIN)/python benchmarks/post_covid.py
	$(BIN)/python benchmarks/cox.py

# lifelines holds pandas back, so it gets an environment of its own.
build/rival/installed:
	$(PYTHON) -m venv build/rival
	build/rival/bin/pip install --quiet --disable-pip-version-check lifelines pyarrow
	@touch $@

install: build/installed-dev-$(FILES)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

build/installed-$(FILES): pyproject.toml $(BIN)/pip
	$(INSTALL) -e .
	@rm -f build/installed-* && touch $@

build/installed-dev-$(FILES): pyproject.toml $(BIN)/pip
	$(INSTALL) -e '.[dev]'
	@rm -f build/installed-* && touch build/installed-$(FILES) $@

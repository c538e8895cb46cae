PYTHON ?= python3
BIN := .venv/bin
# The strict editable install links each file, so it is repeated when the list of files changes.
FILES := $(shell find app loaders marts reports sql -type f -not -path '*/__pycache__/*' | sort | cksum | cut -d' ' -f1)
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --config-settings editable_mode=strict
# Reordered by their number of tests, the slowest files would start last.
# Without bytecode, each process that a test starts would compile the package again.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder
ALSO_ON_SPARK := tests/loaders/test_mappings.py tests/loaders/test_records.py tests/records/test_rules.py \
	tests/records/test_measures.py tests/cohorts/test_censoring.py \
	$(addprefix tests/analyses/test_,bias.py cox.py curve.py logistic.py prevalence.py)
ALSO_ON_DUCKDB_1 := tests/app/test_query.py tests/app/test_connect.py tests/app/test_second_name.py tests/sql \
	tests/loaders/test_event_store.py tests/loaders/test_mappings.py tests/published/test_textbook_survival.py
ORDINARY := --ignore tests/spark --ignore tests/release
# These refresh whole templates, or refresh many times over. The slowest come first.
SLOW := $(addprefix tests/app/test_,templates.py incremental.py) tests/reports/test_safe_and_true.py tests/manual \
	$(addprefix tests/published/test_,post_covid.py opensafely.py western_cape.py) tests/cohorts/test_shared_cases.py \
	$(addprefix tests/app/test_,operations.py installation.py failures.py notebooks.py)

.PHONY: demo docs test test-slow test-duckdb-1 test-release test-spark test-spark-all lint benchmark install

demo: build/installed-$(FILES)
	$(BIN)/epimart demo

test: install
	$(PYTEST) $(ORDINARY) $(addprefix --ignore ,$(SLOW))

test-slow: install
	$(PYTEST) $(SLOW)

# Needs the git history, from which it takes each release.
test-release: install build/duckdb-1
	$(PYTEST) tests/release

# The tests that differ most between versions. For all of them: make test-duckdb-1 ALSO_ON_DUCKDB_1=
# cron's bare environment would have the other version.
test-duckdb-1: install build/duckdb-1
	PYTHONPATH=$(CURDIR)/build/duckdb-1 $(PYTEST) -k 'not the_cron_entry_works' $(ORDINARY) $(ALSO_ON_DUCKDB_1)

# These two need Java 17.
test-spark: install build/spark-installed
	$(PYTEST) -m 'not exhaustive' tests/spark

# The second line runs some of the ordinary tests again, with their studies on Spark.
test-spark-all: install build/spark-installed
	$(PYTEST) tests/spark
	$(PYTEST) --on-spark $(ALSO_ON_SPARK)

# The study's schema and the page of keys, then the manual as a site in build/manual.
docs: install
	$(BIN)/python tools/generate.py
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/manual

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict -p epimart
	$(BIN)/mypy --strict tools docs/conf.py
	$(BIN)/lint-imports --no-logo --no-cache

# Needs Java, and R with data.table, survival and MatchIt. See docs/explanation/performance.md.
benchmark: build/installed-$(FILES) build/rival/installed build/release/installed build/spark-installed
	PANDAS_PYTHON=build/rival/bin/python $(BIN)/python benchmarks/western_cape.py
	RELEASE_PYTHON=build/release/bin/python $(BIN)/python benchmarks/post_covid.py
	$(BIN)/python benchmarks/incidence.py
	$(BIN)/python benchmarks/cox.py
	$(BIN)/python benchmarks/comparisons.py
	$(BIN)/python benchmarks/spark.py

# lifelines holds pandas back, so it gets an environment of its own.
build/rival/installed:
	$(PYTHON) -m venv build/rival
	build/rival/bin/pip install --quiet --disable-pip-version-check lifelines pyarrow
	@touch $@

build/release/installed:
	$(PYTHON) -m venv build/release
	git archive --prefix=source/ 58d2f84 | tar -x -C build/release
	build/release/bin/pip install --quiet --disable-pip-version-check build/release/source
	@touch $@

build/duckdb-1: $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --upgrade --target $@ 'duckdb<2' duckdb-sqlalchemy

install: build/installed-dev-$(FILES)

build/spark-installed: pyproject.toml $(BIN)/pip
	$(INSTALL) -e '.[spark]'
	@touch $@

$(BIN)/pip:
	$(PYTHON) -m venv .venv

build/installed-$(FILES): pyproject.toml $(BIN)/pip
	$(INSTALL) -e .
	@rm -f build/installed-* && touch $@

build/installed-dev-$(FILES): pyproject.toml $(BIN)/pip
	$(INSTALL) -e '.[dev]'
	@rm -f build/installed-* && touch build/installed-$(FILES) $@

PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# The tests start many processes, and without bytecode each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-cluster test-benchmarks lint site

# Without --workers, so small a study would not wait for Dask's workers to start.
demo: $(VENV)/installed
	$(BIN)/snls run demo --workers 2

test: $(VENV)/installed-test
	$(BIN)/pytest -q -n auto --maxprocesses 4

test-cluster: $(VENV)/installed-test $(VENV)/installed-test-cluster
	$(BIN)/pytest -q -m cluster

test-benchmarks: $(VENV)/installed
	PYTHON=$(abspath $(BIN))/python benchmarks/tiny.sh

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

site: $(VENV)/installed-docs
	$(BIN)/python docs/site/gather.py
	$(BIN)/zensical build --clean --strict
	@echo "Open build/site/index.html"

$(VENV)/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("snls needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q --disable-pip-version-check -e .
	touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/pip install -q --disable-pip-version-check -e '.[$*]'
	touch $@

# Given boto3's version, which is always botocore's, pip need not try hundreds of them.
$(VENV)/installed-test-cluster: $(VENV)/installed-s3
	$(BIN)/pip install -q --disable-pip-version-check -e '.[test-cluster]' \
		"boto3==$$($(BIN)/python -c 'import botocore; print(botocore.__version__)')"
	touch $@

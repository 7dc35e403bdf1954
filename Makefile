PYTHON ?= python3
BIN := .venv/bin
# Compiled bytecode spares every Ray process from compiling its imports again.
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -c constraints.txt

.PHONY: run test test-all lint docs install install-dev constraints

run: install
	$(BIN)/mpdist run $(ARGS)

test: install-dev
	$(BIN)/pytest -n 2 --dist worksteal -m 'not slow' $(ARGS)

test-all: install-dev
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install-dev
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . site

install: .venv/installed
install-dev: .venv/installed-dev

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mpdist needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt uv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) -e .
	$(BIN)/python -c 'from mpdist.problems.splp.toolkit import compile_kernels; compile_kernels()'
	@touch $@

.venv/installed-dev: .venv/installed
	$(INSTALL) -e '.[dev]'
	@touch $@

constraints: | $(BIN)/uv
	echo uv | $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras \
		--no-header --no-annotate pyproject.toml - -o constraints.txt

PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: serve test lint bench experiments

serve: .venv/service
	$(BIN)/clearbid serve $(ARGS)

# The bytecode and the kernels are compiled first, or every test process might compile them for itself.
test: .venv/tools
	$(BIN)/python -m compileall -q app mechanisms benchmarks
	$(BIN)/python -c "import app.workers.preload"
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

bench: .venv/tools
	$(BIN)/python -m benchmarks $(ARGS)

experiments: .venv/tools
	$(BIN)/python -m benchmarks.experiments $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and 'Clearbid needs Python 3.11 to 3.14. Try: make PYTHON=python3.11')"
	@$(PYTHON) -c "import platform as p, sys; sys.exit((p.system(), p.machine()) == ('Darwin', 'x86_64') and 'Numba has no wheel for Intel Macs. Use Docker, or on Apple silicon an arm64 Python.')"
	$(PYTHON) -m venv .venv

.venv/service: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Clearbid into .venv"
	$(INSTALL) -e .
	@touch $@

.venv/tools: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Clearbid and its test tools into .venv"
	$(INSTALL) -e ".[cluster,dev]"
	@touch $@ .venv/service

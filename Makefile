PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint pytest

run: .venv/installed
	$(BIN)/python app.py

test:
	$(MAKE) --jobs 2 lint pytest

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# In the order of their names, so that the slow browser tests start first.
pytest: .venv/installed-dev chromium
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --no-compile --editable '.[dev]'
	touch $@ .venv/installed

# The browser tests use the Chromium on PATH. As root on Debian, a missing one is installed.
.PHONY: chromium
chromium:
	@command -v chromium || command -v chromium-browser || command -v google-chrome \
		|| { [ "$$(id -u)" = 0 ] && apt-get update && apt-get install --yes chromium; } \
		|| { echo "The browser tests need Chromium. Install it, and put it on PATH." >&2; exit 1; }

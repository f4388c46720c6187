# Each target sets up its own environment in .venv. It needs Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test lint plugin benchmark docs

demo: .venv/engine
	$(BIN)/thalweg sample river-backwater demo
	$(BIN)/thalweg run demo/model.toml

# It ends with a list of any tests that are too slow for it, and need the mark `slow`.
quick: lint
	$(BIN)/pytest -n 2 --dist loadfile -m "not (slow or qgis or data)" --durations=10 --durations-min=3

test: lint
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

# With a fixed seed, as what mypy infers from NumPy's overloads varies with the order of its sets.
lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONHASHSEED=0 $(BIN)/mypy
	$(BIN)/lint-imports

plugin: .venv/tools
	$(BIN)/python -m tools.make_plugin

benchmark: .venv/tools
	$(BIN)/pip install --quiet --editable '.[benchmark]'
	$(BIN)/python -m benchmarks.network
	$(BIN)/python -m benchmarks.rivers
	$(BIN)/python -m benchmarks.structures
	$(BIN)/python -m benchmarks.quality
	$(BIN)/python -m benchmarks.groundwater
	$(BIN)/python -m benchmarks.barrage
	$(BIN)/python -m benchmarks.studies
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.flood

docs: .venv/tools
	$(BIN)/python -m tools.make_docs

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Thalweg needs Python 3.11 or later: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv

.venv/engine: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/tools: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/engine

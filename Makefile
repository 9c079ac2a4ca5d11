# Each target sets up what it needs in .venv. PYTHON must be 3.11 or newer.
PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test browser-test lint docs bench

demo: .venv/.package
	$(BIN)/tnc-pyomo check paper-stochastic --seed 1 --out out/demo
	@echo "The figure is out/demo/check.png"

test: .venv/.tests
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4

# Opens report.html in headless Chromium, which it installs from Debian's packages if it is missing.
browser-test: .venv/.tests
	browser_tests/run

lint: .venv/.tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict
	@echo "The manual is out/site/index.html. For its search, serve it: $(PYTHON) -m http.server -b localhost -d out/site"

bench: .venv/.peers
	$(BIN)/python benchmarks/run.py $(ONLY)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.package: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.peers: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[bench]"
	@touch $@ .venv/.package

.venv/.docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[docs]"
	@touch $@ .venv/.package

.venv/.tests: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[test]"
	@touch $@ .venv/.package

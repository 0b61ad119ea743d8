PYTHON ?= python3
BIN := .venv/bin
BUILT_FROM := pyproject.toml hatch_build.py $(wildcard wvm/paper/compiled/*.[ch])

.PHONY: demo install test lint

demo: install
	$(BIN)/snakemake --cores all --quiet all

install: .venv/.has-run

test: .venv/.has-test
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow benchmarks/Snakefile examples/module/Snakefile
	$(BIN)/snakemake --lint

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.has-run: $(BUILT_FROM) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

# The rest are extras of pyproject.toml.
.venv/.has-%: $(BUILT_FROM) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@

# Every target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
NEWEST_PYTHON ?= python3.15
HEAVY ?= .venv-integrations
READY := .venv/.ready

.PHONY: demo test test-slow test-integrations test-newest test-lowest test-versions lint docs tables tutorial install

demo: $(READY)
	$(BIN)/mecgym train placement --steps 15000000 --out runs/demo --resume
	$(BIN)/mecgym bench placement --policies oracle,runs/demo,spr3,greedy,first-fit,random \
		--against spr3 --time-limit 5 --jobs 2 --out runs/demo/bench
	$(BIN)/mecgym bench placement --preset paper --policies runs/demo,spr3,greedy,first-fit --against spr3

test: $(READY)
	$(BIN)/pytest --numprocesses 2

# The runs that learn, which `make test` leaves out.
test-slow: $(READY)
	$(BIN)/pytest --numprocesses 2 -m 'slow and not integration'

# From an installed wheel in an environment of its own, since RLlib pins gymnasium 1.2.2. All tests run there.
test-integrations:
	$(PYTHON) -m venv $(HEAVY)
	$(HEAVY)/bin/pip install --quiet --constraint constraints.txt ".[dev,rllib,torchrl,tianshou,minari,pyg]"
	$(HEAVY)/bin/pytest --numprocesses 2 -m 'not integration'
	$(HEAVY)/bin/pytest -m integration

# The newest Python with the newest dependencies, then $(PYTHON) with the lowest that pyproject.toml declares.
# Warnings are errors, as in every run of the tests. On Linux each environment takes about 6 GB, most of it for torch.
test-versions: test-newest test-lowest

test-newest: INTERPRETER = $(NEWEST_PYTHON)
test-newest: RESOLUTION = highest
test-lowest: INTERPRETER = $(PYTHON)
test-lowest: RESOLUTION = lowest-direct
test-newest test-lowest: test-%: $(READY)
	$(BIN)/pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(INTERPRETER) .venv-$*
	$(BIN)/uv pip install --python .venv-$* --resolution $(RESOLUTION) --reinstall-package mecgym ".[dev]"
	.venv-$*/bin/pytest --numprocesses 2 -m 'not integration'

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The manual, as a site in site/. A broken link or an equation that cannot be typeset fails it.
docs: $(READY)
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build --strict

# The tables in docs/ that come from the code. A test fails while they are stale.
tables: $(READY)
	$(BIN)/python -m manual.tables

tutorial: $(READY)
	$(BIN)/pip install --quiet ipykernel nbclient
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m manual.tutorial

install: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

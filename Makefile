PYTHON ?= python3
VENV ?= .venv
OLDEST ?= .venv-oldest
BIN := $(VENV)/bin

.PHONY: demo test test-oldest lint docs wheel bench

demo: $(VENV)/.with-nothing
	$(BIN)/mcpoll solve examples/alternating.toml

test: $(VENV)/.with-test
	$(BIN)/python -m pytest -q -n auto $(ARGS)

# The same tests in a venv of their own, with each dependency at its lower bound.
# Old releases use what the newest releases of their own dependencies deprecate.
test-oldest:
	mkdir -p $(OLDEST)
	$(PYTHON) .ci/oldest.py >$(OLDEST)/constraints.txt
	$(MAKE) test VENV=$(OLDEST) PIP_OPTIONS='-c $(OLDEST)/constraints.txt' ARGS='-W ignore::DeprecationWarning $(ARGS)'

lint: $(VENV)/.with-lint $(VENV)/.with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The manual as a site in site/. A broken link or anchor fails it.
docs: $(VENV)/.with-docs
	$(BIN)/zensical build --clean --strict

wheel: $(VENV)/.with-lint
	.ci/try-install $(BIN)/python $(or $(FROM),wheel)

bench: $(VENV)/.with-bench
	$(BIN)/python -m bench $(ARGS)

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mcpoll needs Python 3.11 or later")'
	$(PYTHON) -m venv $(VENV)

# A stamp for each extra that is installed in the venv.
$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q $(PIP_OPTIONS) -e '.$(if $(filter nothing,$*),,[$*])'
	$(BIN)/python -m compileall -q mcpoll solvers statespace
	touch $@

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint dist

demo: $(VENV)/installed
	$(BIN)/pipebound study quickstart --out quickstart

test: lint
	$(BIN)/pytest -n 2 --dist worksteal

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd $(VENV)/typing && ../bin/mypy --config-file "$(CURDIR)/pyproject.toml" -p pipebound
	$(BIN)/lint-imports

# Build the sdist and from it the wheel, and use that in a clean environment, far from this tree.
dist: $(VENV)/installed-dev
	rm -rf dist && $(BIN)/python -m build --quiet
	set -e; unset PIPEBOUND_DATA; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; cd "$$away"; \
	$(PYTHON) -m venv env; env/bin/python -m pip install --quiet "$(CURDIR)"/dist/*.whl; \
	env/bin/pipebound study quickstart --out quickstart; \
	for example in "$(CURDIR)"/docs/examples/*.py; do env/bin/python "$$example"; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# The repository root is the package, and mypy finds a package by its folder name: hence the link.
$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	mkdir -p $(VENV)/typing && ln -sfn "$(CURDIR)" $(VENV)/typing/pipebound
	touch $@ $(VENV)/installed

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Runs a command, and shows what it printed only if it fails.
quietly = said=$$($(1) 2>&1) || { printf '%s\n' "$$said"; exit 1; }

.PHONY: demo test pytest lint dist

demo: $(VENV)/installed
	$(BIN)/pipebound study demo --jobs 2 --out demo

# Side by side, since the linters use one core.
test: $(VENV)/installed-dev
	@$(MAKE) --no-print-directory --jobs 2 lint pytest

# The tests start hundreds of processes, and each would compile the sources again without bytecode.
# Idle BLAS threads would spin on the other worker's core.
pytest: $(VENV)/installed-dev
	PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd $(VENV)/typing && ../bin/mypy --config-file "$(CURDIR)/pyproject.toml" -p pipebound
	$(BIN)/lint-imports

# Build the sdist and from it the wheel, and use that in a clean environment, far from this tree.
dist: $(VENV)/installed-dev
	rm -rf dist && $(BIN)/python -m build --quiet
	set -e; unset PIPEBOUND_DATA; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; cd "$$away"; \
	$(PYTHON) -m venv env; $(call quietly,env/bin/python -m pip install "$(CURDIR)"/dist/*.whl); \
	env/bin/pipebound study demo --out demo; \
	for example in "$(CURDIR)"/docs/examples/*.py; do env/bin/python "$$example"; done

$(BIN)/python:
	@$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	@echo "Installing pipebound and its solvers into $(VENV)"
	@$(call quietly,$(BIN)/python -m pip install --editable .)
	@touch $@

# The repository root is the package, and mypy finds a package by its folder name: hence the link.
$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	@echo "Installing pipebound, its solvers and the test tools into $(VENV)"
	@$(call quietly,$(BIN)/python -m pip install --editable ".[dev]")
	@mkdir -p $(VENV)/typing && ln -sfn "$(CURDIR)" $(VENV)/typing/pipebound
	@touch $@ $(VENV)/installed

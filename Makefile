# Each target sets up what it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt $(PIP_FLAGS)
# It asks for an older httpx and Typer than ours, but works with ours. So it is installed apart, without its needs.
CLIENT_GENERATOR := openapi-python-client==0.29.1
EMBEDDED := baroclim_core/climatology/data

.PHONY: run test lint bench models lowest image-check pins

run: $(VENV)/.service
	$(BIN)/baroclim serve $(ARGS)

test: $(VENV)/.dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(ARGS)

models: $(VENV)/.dev
	$(if $(REANALYSIS),,$(error give the ERA-Interim zonal means as REANALYSIS=FILE; docs/models.md says which))
	$(BIN)/baroclim build --msis --output $(EMBEDDED)/msis.nc
	$(BIN)/baroclim build --zonal-means "$(REANALYSIS)" --first 2006-08 --last 2012-12 --output $(EMBEDDED)/default.nc

lowest:
	PYTHON=$(PYTHON) .ci/check-lowest $(ARGS)

image-check:
	.ci/check-image

pins:
	$(PYTHON) -m venv --clear $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "baroclim needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.service: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	$(INSTALL) --no-deps $(CLIENT_GENERATOR)
	@touch $@ $(VENV)/.service

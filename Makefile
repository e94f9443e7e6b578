# make        reproduce every paper into reports/
# make test   every test, nbval included
# make docs   build the manual into docs/_build
# make r      add R (Debian and Ubuntu), so that the cross-checks run live

PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
R_PACKAGES := r-base-core r-base-dev libtirpc-dev r-cran-sandwich r-cran-brglm2 r-cran-zelig \
	r-cran-clubsandwich r-cran-survey r-cran-survival r-cran-nnet r-cran-mass

.PHONY: reproduce test test-quick docs lint benchmark coverage lab r r-packages

reproduce: .venv/installed
	$(BIN)/lopsided reproduce

test: .venv/installed-test
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

test-quick: .venv/installed-test
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m "not slow"

docs: .venv/installed-test
	$(BIN)/python -m sphinx --quiet --fail-on-warning docs docs/_build

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/installed-test
	$(INSTALL) firthmodels glum scikit-learn
	$(BIN)/python tests/benchmarks

coverage: .venv/installed
	$(BIN)/python tests/coverage --csv docs/coverage.csv

lab: .venv/installed
	$(INSTALL) --editable ".[lab]"
	$(BIN)/jupyter lab notebooks

r: .venv/installed r-packages
	$(INSTALL) --editable ".[r]"

r-packages:
	$(SUDO) apt-get update --quiet
	$(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install --yes --quiet --no-install-recommends $(R_PACKAGES) $(ALSO)

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/installed-test: .venv/installed
	$(INSTALL) --editable ".[test,docs]"
	touch $@

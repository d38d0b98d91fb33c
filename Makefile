# Every target sets up .venv/ first: with micromamba, mamba or conda where there is one, which
# brings pyfmi, else with venv and pip, which use FMPy. `make CONDA= ...` forces the second way.
CONDA ?= $(firstword $(foreach tool,micromamba mamba conda,$(shell command -v $(tool))) $(MAMBA_EXE) $(CONDA_EXE))
PYTHON ?= python3
BIN := .venv/bin
STAMP := .venv/.installed
PRELOAD := scripts/conda-libstdcxx.pth
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist loadfile
# Hundreds of tests start a process, and each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

# The tests that start no EnergyPlus and fit no twin.
QUICK := tests/hydrogen tests/test_docs.py tests/test_exports.py tests/promises/test_surface.py \
	$(addprefix tests/network/test_,flow.py generation.py parts.py placement.py sensitivity.py) \
	$(addprefix tests/cosim/test_,economics.py flexibility.py indicators.py programme.py series.py study.py)

.PHONY: env demo docs lint quick test types pytest test-all bench lock

env: $(STAMP)

demo: env
	$(BIN)/cosim demo --study street-day --control none --control voltage-check --control optimal

# Fails on a broken link, a bad equation or a page that mkdocs.yml leaves out.
docs: env
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

lint: env
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports

quick: lint
	$(PYTEST) $(QUICK)

# mypy and the manual's build use one core each, so the tests start beside them.
test: lint
	$(MAKE) --no-print-directory --jobs 2 pytest types docs

types: env
	$(BIN)/mypy

pytest: env
	$(PYTEST) -m "not slow"

test-all: test
	$(PYTEST) -m slow

bench: env
	$(BIN)/python -m benchmarks

# Keeps the versions that still fit. `make lock UPGRADE=1` takes the newest.
lock: env
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/python scripts/lock.py $(if $(UPGRADE),--upgrade)

$(BIN)/python:
ifeq ($(strip $(CONDA)),)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.13 ...")'
	$(PYTHON) -m venv .venv
else
	"$(CONDA)" env create --yes --quiet --prefix "$(CURDIR)/.venv" --file environment.yml
endif

$(STAMP): pyproject.toml setup.py buildings/fmu/shim.c $(PRELOAD) | $(BIN)/python
	if [ -d .venv/conda-meta ]; then \
		cp $(PRELOAD) "$$($(BIN)/python -c 'import site; print(site.getsitepackages()[0])')"; fi
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable '.[dev]'
	touch $@

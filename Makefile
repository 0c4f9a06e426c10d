PYTHON ?= python3
JOBS ?= auto
BIN := .venv/bin

.PHONY: docs demo test lint lowest install benchmark myo-7

demo: .venv/.runs
	$(BIN)/emgdl evaluate

test: install
	OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses=$(JOBS) --dist=worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/mkdocs build

lowest: install
	PATH="$(CURDIR)/$(BIN):$$PATH" .ci/lowest

benchmark: install
	$(BIN)/python benchmarks/stored_results.py default lda pyriemann
	$(BIN)/python benchmarks/calibration.py

myo-7: install
	$(BIN)/python benchmarks/myo_7.py

install: .venv/.installed

.venv/.runs: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --editable .
	touch $@

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --editable '.[dev]'
	touch $@ .venv/.runs

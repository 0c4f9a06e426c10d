PYTHON ?= python3
JOBS ?= auto
BIN := .venv/bin

.PHONY: demo test lint lowest install benchmark myo-7

demo: install
	$(BIN)/emgdl evaluate

test: install
	OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses=$(JOBS) --dist=worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lowest: install
	PATH="$(CURDIR)/$(BIN):$$PATH" .ci/lowest

benchmark: install
	$(BIN)/python benchmarks/stored_results.py default lda pyriemann
	$(BIN)/python benchmarks/calibration.py

myo-7: install
	$(BIN)/python benchmarks/myo_7.py

install: .venv/.installed

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --editable '.[dev]'
	touch $@

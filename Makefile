PYTHON ?= python3
# One more than there are cores, because some tests mostly wait, for Slurm or a browser.
JOBS ?= $(shell $(PYTHON) -c 'import os; print(min(os.cpu_count(), 8) + 1)')
# Without these, glibc hands each large tensor back to the system, and fetching it again costs seconds in all.
KEEP_MEMORY := MALLOC_TRIM_THRESHOLD_=1000000000 MALLOC_MMAP_THRESHOLD_=1000000000
# The tests start dozens of processes, each of which would otherwise compile the sources anew.
KEEP_BYTECODE := PYTHONDONTWRITEBYTECODE=
BIN := .venv/bin

.PHONY: docs demo test lint lowest install benchmark myo-7 armband

demo: .venv/.runs
	$(BIN)/emgdl evaluate

test: install
	$(KEEP_MEMORY) $(KEEP_BYTECODE) OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses=$(JOBS) --dist=worksteal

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

armband: install
	$(BIN)/python benchmarks/armband.py
	$(BIN)/python benchmarks/armband_people.py
	$(BIN)/python benchmarks/armband_transfer.py

install: .venv/.installed

.venv/.runs: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --editable .
	touch $@

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --editable '.[dev]'
	touch $@ .venv/.runs

PYTHON ?= $(shell command -v python3.11 || command -v python3)
CORES ?= 2
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

.PHONY: install demo test test-slow test-slurm lint benchmark

install: .venv/.installed

.venv/.installed: envs/requirements.txt pyproject.toml
	test -x .venv/bin/python || $(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet -r envs/requirements.txt
	.venv/bin/python -m pip install --quiet --no-deps --no-build-isolation -e .
	touch $@

.venv/.installed-dev: envs/requirements-dev.txt .venv/.installed
	.venv/bin/python -m pip install --quiet -r envs/requirements-dev.txt
	touch $@

demo: .venv/.installed
	.venv/bin/snakemake --cores $(CORES) --quiet rules
	@echo "Open results/demo/report.html"

test: .venv/.installed-dev
	.venv/bin/pytest -n $(CORES) --dist loadgroup

test-slow: .venv/.installed-dev
	.venv/bin/pytest -n $(CORES) --dist loadgroup -m slow

test-slurm: .venv/.installed-dev
	trap 'tests/local-slurm.sh stop' EXIT; \
	exports=$$(tests/local-slurm.sh start) && eval "$$exports" && .venv/bin/pytest -m slurm

lint: .venv/.installed-dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/snakefmt --check Snakefile rules

benchmark: .venv/.installed-dev
	.venv/bin/python benchmarks/estimators.py $(if $(SERIES),--series '$(SERIES)')
	.venv/bin/python benchmarks/images.py
	.venv/bin/python benchmarks/inference.py
	.venv/bin/python benchmarks/scale.py

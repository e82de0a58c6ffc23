CORES ?= 2
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

.PHONY: install demo test test-slow test-slurm lint benchmark

install: .venv/.installed

.venv/.installed: envs/requirements.txt pyproject.toml
	@sh envs/install.sh
	touch $@

.venv/.installed-dev: envs/requirements-dev.txt .venv/.installed
	.venv/bin/python -m pip install --quiet -r envs/requirements-dev.txt
	touch $@

demo: .venv/.installed
	@.venv/bin/mvhoib demo --cores $(CORES)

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
	.venv/bin/snakemake --lint

benchmark: .venv/.installed-dev
	.venv/bin/python benchmarks/estimators.py $(if $(SERIES),--series '$(SERIES)')
	.venv/bin/python benchmarks/images.py
	.venv/bin/python benchmarks/inference.py
	.venv/bin/python benchmarks/scale.py
	.venv/bin/python benchmarks/starting.py

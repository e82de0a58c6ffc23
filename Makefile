CORES ?= 2
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
MICROMAMBA := micromamba create --yes --quiet --override-channels -c conda-forge

.PHONY: install demo docs container lint benchmark
.PHONY: test test-slow test-slurm test-conda test-container test-newest test-kernels test-gpu

install: .venv/.installed

# A build of torch that is named may differ from the one that is installed.
ifneq ($(TORCH),)
.PHONY: .venv/.installed
endif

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

# conda stands apart from .venv, and knows no channel but conda-forge.
# The prefix is absolute, because micromamba writes it into the first line of each script.
.tools/conda/bin/conda:
	$(MICROMAMBA) --prefix "$(CURDIR)/.tools/conda" conda

test-conda: .venv/.installed-dev .tools/conda/bin/conda
	PATH="$$PATH:$(CURDIR)/.tools/conda/bin" CONDA_CHANNELS=conda-forge \
	.venv/bin/pytest -m conda tests/workflow/test_conda.py

# So does Apptainer, unless the machine has its own.
APPTAINER := $(if $(shell command -v apptainer),,.tools/apptainer/bin/apptainer)
WITH_APPTAINER := PATH="$$PATH:$(CURDIR)/.tools/apptainer/bin"
IMAGE ?= mvhoib.sif

.tools/apptainer/bin/apptainer:
	$(MICROMAMBA) --prefix "$(CURDIR)/.tools/apptainer" apptainer=1.4

container: $(APPTAINER)
	$(WITH_APPTAINER) sh envs/container.sh "$(IMAGE)"

test-container: .venv/.installed-dev container
	trap 'tests/local-slurm.sh stop' EXIT; \
	exports=$$(tests/local-slurm.sh start) && eval "$$exports" && \
	$(WITH_APPTAINER) MVHOIB_TEST_IMAGE="$(abspath $(IMAGE))" .venv/bin/pytest -m container

# So do a newer Python, and the newest libraries that pyproject.toml allows.
NEWEST_PYTHON ?= 3.14
NEWEST := $(CURDIR)/.tools/python$(NEWEST_PYTHON)

$(NEWEST)/bin/python:
	$(MICROMAMBA) --prefix "$(NEWEST)" python=$(NEWEST_PYTHON) pip

test-newest: $(NEWEST)/bin/python
	$(NEWEST)/bin/python -m pip install --quiet --upgrade --upgrade-strategy eager --editable . \
		bids-validator-deno hatchling hoi playwright pytest pytest-xdist statsmodels thoi
	$(NEWEST)/bin/python -m pytest -n $(CORES) --dist loadgroup
	$(NEWEST)/bin/python -m pytest -n $(CORES) -m slow tests/commands/test_command.py tests/commands/test_bids_app.py

# So does Triton, in the version that comes with the pinned torch's CUDA build.
.tools/triton/triton: | .venv/.installed
	.venv/bin/python -m pip install --quiet --no-deps --target .tools/triton triton==3.7.1

test-kernels: .venv/.installed-dev .tools/triton/triton
	PYTHONPATH=$(CURDIR)/.tools/triton TRITON_INTERPRET=1 \
	.venv/bin/pytest -m kernels tests/information/test_fused.py

test-gpu: .venv/.installed-dev
	@.venv/bin/python benchmarks/gpu.py --check
	.venv/bin/pytest -n $(CORES) -m gpu
	.venv/bin/python benchmarks/gpu.py $(if $(SERIES),--series '$(SERIES)')

docs/columns.md: workflow_scripts/mvhoib/base/columns.yaml | .venv/.installed
	.venv/bin/python -m mvhoib.base.columns >$@

# A fresh build, since Sphinx would not repeat the warnings of pages that have not changed.
docs: .venv/.installed-dev
	rm -rf site
	.venv/bin/sphinx-build --quiet --fail-on-warning docs site
	.venv/bin/pytest --quiet tests/built_site.py
	@echo "The manual is in site/index.html."

docs/glossary.md: workflow_scripts/mvhoib/report/glossary.yaml | .venv/.installed
	.venv/bin/python -m mvhoib.report.glossary >$@

lint: .venv/.installed-dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/snakefmt --check Snakefile rules
	.venv/bin/snakemake --lint

benchmark: .venv/.installed-dev
	.venv/bin/python benchmarks/estimators.py $(if $(SERIES),--series '$(SERIES)')
	.venv/bin/python benchmarks/traffic.py
	.venv/bin/python benchmarks/images.py
	.venv/bin/python benchmarks/cohort_files.py
	.venv/bin/python benchmarks/inference.py
	.venv/bin/python benchmarks/scale.py
	.venv/bin/python benchmarks/starting.py
	.venv/bin/python benchmarks/machinery.py

#!/bin/sh
# Makes .venv with the pinned packages, for `make`. PYTHON names an interpreter. TORCH=cpu or
# TORCH=default chooses torch's build; without it, a machine with no GPU and no SLURM gets the CPU's.
set -eu

fits() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; }
install() { .venv/bin/python -m pip install --quiet "$@"; }

if ! fits .venv/bin/python; then
    found=
    for python in ${PYTHON:-python3.11 python3.12 python3.13 python3}; do
        if fits "$python"; then found=$python && break; fi
    done
    if [ -z "$found" ]; then
        have=$("${PYTHON:-python3}" --version 2>/dev/null || echo "no Python")
        echo "mvhoib needs Python 3.11 or later, and found $have." \
            "Install one, or name it: make PYTHON=/path/to/python3.11" >&2
        exit 1
    fi
    if ! "$found" -m venv --clear .venv; then
        rm -rf .venv
        echo "$found cannot make a virtual environment. On Debian, install python3-venv." >&2
        exit 1
    fi
fi

# On Linux, PyPI's torch brings several GB of CUDA. A login node has no GPU, but its jobs may.
if [ -z "${TORCH:-}" ] && [ "$(uname)" = Linux ] && ! command -v sbatch >/dev/null &&
    ! nvidia-smi -L >/dev/null 2>&1; then
    TORCH=cpu
fi
if [ "${TORCH:-}" = cpu ] && ! .venv/bin/python -m pip show --quiet torch 2>/dev/null; then
    cpu="$(grep '^torch==' envs/requirements.txt)+cpu"
    install --no-deps "$cpu" 2>/dev/null ||
        install --no-deps --retries 0 --index-url https://download.pytorch.org/whl/cpu "$cpu" 2>/dev/null ||
        echo "No index offers a CPU build of torch, so the default one is installed."
fi
install -r envs/requirements.txt
install --no-deps --no-build-isolation -e .

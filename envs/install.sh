#!/bin/sh
# Makes .venv with the pinned packages, for `make`. PYTHON names an interpreter. TORCH chooses
# torch's build: cpu, default (PyPI's, for CUDA 13) or cu126. Without it, the machine decides.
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

# Prints the build that suits this machine's driver and cards. PyPI's needs CUDA 13 and a card from
# Turing on. A login node has no GPU, but its jobs may.
fitting_build() {
    if nvidia-smi -L >/dev/null 2>&1; then
        if nvidia-smi | grep -Eq 'CUDA Version: *1[012]\.' ||
            nvidia-smi --query-gpu=compute_cap --format=csv,noheader | grep -Eq '^([56]\.|7\.[02])'; then
            echo cu126
        fi
    elif ! command -v sbatch >/dev/null; then
        echo cpu
    fi
}

pin=$(grep '^torch==' envs/requirements.txt)
installed=$(grep -hs '^cuda' .venv/lib/python*/site-packages/torch/version.py || true)
build=${TORCH:-}
if [ -z "$build" ] && [ -z "$installed" ] && [ "$(uname)" = Linux ]; then
    build=$(fitting_build)
fi
case $build in
"") ;;
cpu)
    install --no-deps "$pin+cpu" 2>/dev/null ||
        install --no-deps --retries 0 --index-url https://download.pytorch.org/whl/cpu "$pin+cpu" 2>/dev/null ||
        echo "No index offers a CPU build of torch, so the default one is installed."
    ;;
default)
    # Any build satisfies `==`, so pip would keep another. `===` names PyPI's alone.
    install "torch===${pin#torch==}"
    ;;
cu[0-9]*)
    echo "Installing torch's build $build. TORCH=default would choose PyPI's, for CUDA 13."
    install --extra-index-url "https://download.pytorch.org/whl/$build" "$pin+$build" || {
        echo "download.pytorch.org did not provide $pin+$build, so the GPU cannot be used. Where" \
            "it can be reached, run: make TORCH=$build" >&2
        [ -z "${TORCH:-}" ] || exit 1 # a build that nobody named is no reason to stop
    }
    ;;
*)
    echo "TORCH is '$build'. Use cpu, default or cu126." >&2
    exit 1
    ;;
esac
install -r envs/requirements.txt
install --no-deps --no-build-isolation -e .

#!/bin/sh
# Builds the Apptainer image $1 from this checkout, for `make container`. TORCH chooses torch's
# build as in install.sh, and is cpu unless it is given. MIRROR names a mirror of Debian.
set -eu

if [ "$(id -u)" != 0 ]; then
    echo "Building the image needs root. Build it on your own machine, and copy it over." >&2
    exit 1
fi
for tool in apptainer debootstrap; do
    command -v $tool >/dev/null && continue
    echo "Building the image needs $tool, which is not installed. See docs/container.md." >&2
    exit 1
done

image=$1
base=$(mktemp -d)
trap 'rm -rf --one-file-system "$base" "$image.partial"' EXIT
chmod 755 "$base"

# Triton compiles with gcc and Python.h. mricron-data holds AAL, which then needs no download.
debootstrap --variant=minbase --include=ca-certificates,gcc,libc6-dev,mricron-data,python3-dev,python3-venv \
    bookworm "$base" ${MIRROR:+"$MIRROR"} >/dev/null
rm -f "$base"/var/cache/apt/archives/*.deb

own=$base/opt/mvhoib
mkdir "$own"
tar -c --exclude=__pycache__ LICENSE README.md Snakefile config envs hatch_build.py profiles \
    pyproject.toml rules slurm workflow_scripts | tar -x -C "$own"

# pip in the image keeps to this machine's index, certificates and folder of wheels.
set --
export -p | grep -E '^export PIP_(INDEX_URL|EXTRA_INDEX_URL|DEFAULT_TIMEOUT)=' >"$own/pip-settings" || true
if [ -f "${PIP_CERT:-}" ]; then
    cp "$PIP_CERT" "$own/pip-certificates"
    echo "export PIP_CERT=/opt/mvhoib/pip-certificates" >>"$own/pip-settings"
fi
if [ -d "${PIP_FIND_LINKS:-}" ]; then
    set -- --bind "$PIP_FIND_LINKS:/mnt:ro"
    echo "export PIP_FIND_LINKS=/mnt" >>"$own/pip-settings"
fi

# In a user namespace, Apptainer builds even where root lacks some capabilities, as in a sandbox.
# Such a namespace has no devices and only one user.
find "$base/dev" -xdev -mindepth 1 -delete
chown -hR 0:0 "$base"
unshare --map-root-user apptainer build --force "$@" --build-arg "base=$base" \
    --build-arg "torch=${TORCH:-cpu}" --mksquashfs-args "-comp gzip -Xcompression-level 3" \
    "$image.partial" envs/mvhoib.def
mv "$image.partial" "$image"

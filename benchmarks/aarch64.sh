#!/usr/bin/env bash
# Runs the kernel for aarch64 under qemu, and compares its numbers with this machine's.
#
#     benchmarks/aarch64.sh [FOLDER]
#
# For Debian or Ubuntu on x86-64, after `make demo`. It needs no root and installs nothing: the
# packages come from the machine's own apt and pip sources, and are unpacked in FOLDER.
set -euo pipefail

tree=$(cd "$(dirname "$0")/.." && pwd)
python=${PYTHON:-$tree/.venv/bin/python}
if [ $# -gt 0 ]; then
    work=$(realpath -m "$1")
else
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
fi
mkdir -p "$work"/{lists/partial,cache/archives/partial,root}
cd "$work"

if [ "${SNLS_BENCHMARK_TINY:-}" = 1 ]; then
    echo "At the tiny size qemu is left out, and this machine is compared with itself"
    "$python" "$tree/benchmarks/agreement.py" save native.npz
    "$python" "$tree/benchmarks/agreement.py" compare native.npz native.npz
    exit
fi

# The package as a wheel lays it out. A copy, so that both sides run the same source.
rm -rf source && mkdir source
cp -r "$tree/pipeline/snls" source/
cp -r "$tree/workflows" source/snls/
export PYTHONPATH=$work/source SNLS_CACHE_DIR=$work/kernels

private_apt() {
    apt-get -qq -o Dir::State::Lists="$work/lists" -o Dir::Cache="$work/cache" \
        -o Dir::State::status="$work/status" -o Debug::NoLocking=true \
        -o APT::Architectures::=amd64 -o APT::Architectures::=arm64 "$@"
}

echo "Computing on $(uname -m)"
"$python" "$tree/benchmarks/agreement.py" save native.npz

echo "Fetching qemu, and Python for aarch64"
touch status # empty, so that apt fetches every library that Python needs
private_apt update || echo "Some sources failed; going on with the others"
private_apt download qemu-user-static
private_apt install --download-only --yes --no-install-recommends python3:arm64 libstdc++6:arm64
for package in qemu-user-static*.deb cache/archives/*.deb; do
    dpkg-deb --extract "$package" root
done
version=$(readlink root/usr/bin/python3 | sed 's/^python//')
emulated=(root/usr/bin/qemu-aarch64-static -cpu neoverse-n1 -L root "root/usr/bin/python$version")

echo "Fetching the wheels, in the versions that are installed here"
"$python" -m pip freeze --exclude-editable | grep == >versions.txt
platforms=(--platform manylinux2014_aarch64)
for glibc in $(seq 17 34); do platforms+=(--platform "manylinux_2_${glibc}_aarch64"); done
"$python" -m pip install --quiet --no-compile --upgrade --target site --only-binary :all: \
    --python-version "$version" "${platforms[@]}" --constraint versions.txt \
    cloudpickle numba numpy psutil pydantic scipy tomli-w

echo "Computing on aarch64; compiling takes some minutes"
PYTHONHOME=$work/root/usr PYTHONPATH=$PYTHONPATH:$work/site \
    "${emulated[@]}" "$tree/benchmarks/agreement.py" save emulated.npz

"$python" "$tree/benchmarks/agreement.py" compare native.npz emulated.npz

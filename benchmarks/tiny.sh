#!/usr/bin/env bash
# Runs every benchmark at a tiny size, to show that each still works. The numbers mean nothing.
#
#     make test-benchmarks
set -euo pipefail
cd "$(dirname "$0")"
export SNLS_BENCHMARK_TINY=1 PYTHON=${PYTHON:-$PWD/../.venv/bin/python}

# Its output comes all at once, since two run at a time.
run_one() {
    case $1 in
        aarch64.sh) said=$(./aarch64.sh 2>&1) ;;
        regression.py | schemes.py) said=$("$PYTHON" "$1" .. 2>&1) ;; # against this very checkout
        *) said=$("$PYTHON" "$1" 2>&1) ;;
    esac
    local code=$?
    printf -- '-- %s ended with the code %s after %s s\n%s\n\n' "$1" "$code" "$SECONDS" "$said"
    return "$code"
}
export -f run_one

# aarch64.sh runs agreement.py.
{ echo aarch64.sh; grep -l __main__ ./*.py | cut -c3- | grep -vx agreement.py; } |
    xargs -P 2 -n 1 bash -c 'run_one "$0"'

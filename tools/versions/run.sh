#!/usr/bin/env bash
# Runs the tests twice: on the lowest versions that pyproject.toml allows, and on the newest Python at hand
# with the newest libraries.
#
#   tools/versions/run.sh [NEWEST_PYTHON]
#
# PYTHON names the oldest supported Python. ONLY=lowest or ONLY=newest runs one half, and TESTS replaces
# pytest's arguments. The environments are kept in build/versions, or in CACHE.
set -euo pipefail
cd "$(dirname "$0")/../.."
export PATH="$PATH:/usr/sbin" OPENBLAS_NUM_THREADS=1 UV_PYTHON_DOWNLOADS=never

cache=$(realpath -m "${CACHE:-build/versions}")
uv=$cache/tools/bin/uv
read -ra tests <<<"${TESTS:--n auto --maxprocesses 4 --dist loadfile}"

newest_python() {
    local found
    for found in $(compgen -c python3 | grep -Ex 'python3(\.[0-9]+)?' | sort -u) \
        "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python3; do
        "$found" -c 'import platform, sys; print(platform.python_version(), sys.executable)' 2>/dev/null || true
    done | sort -V | tail -n 1 | cut -d ' ' -f 2-
}

# The test tools are always the newest: only what users install is held down.
try() {
    local name=$1 python=$2 resolution=$3
    local place=$cache/$name
    "$uv" venv --quiet --clear --python "$python" "$place" &&
        "$uv" pip compile --quiet --python "$place/bin/python" --resolution "$resolution" --no-annotate \
            --no-header --extra demo --extra plot pyproject.toml >"$place/versions.txt" &&
        "$uv" pip install --quiet --python "$place/bin/python" --constraint "$place/versions.txt" \
            --editable '.[dev]' &&
        echo "== $name: $("$place/bin/python" --version), with $(paste -sd ' ' "$place/versions.txt")" &&
        PATH="$place/bin:$PATH" "$place/bin/python" -m pytest -q "${tests[@]}"
}

if [ ! -x "$uv" ]; then
    "${PYTHON:-python3}" -m venv "$cache/tools"
    "$cache/tools/bin/pip" install --quiet --disable-pip-version-check 'uv>=0.8'
fi

status=0
[ "${ONLY:-}" = newest ] || try lowest "$(command -v "${PYTHON:-python3}")" lowest-direct || status=1
[ "${ONLY:-}" = lowest ] || try newest "${1:-$(newest_python)}" highest || status=1
exit $status

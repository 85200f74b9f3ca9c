#!/bin/sh
# Installs the package from a wheel and from a git URL on each supported Python, and tries it.
# The git URL gives the last commit. PYTHONS="/path/to/python ..." chooses other interpreters.
set -eu
cd "$(dirname "$0")/.."

scripts/setup.sh testbed
found=
for python in ${PYTHONS:-python3.11 python3.12 python3.13}; do
    path=$("$python" -c 'import sys; print(sys.executable)' 2>/dev/null) || {
        echo "$python does not run; install it, or name the interpreters in PYTHONS." >&2
        exit 2
    }
    found="$found $path"
done
exec scripts/as_root.sh env WDM_INSTALL_PYTHONS="$found" WDM_INSTALL_ORIGINS="wheel git" \
    .venv/bin/pytest -v tests/install

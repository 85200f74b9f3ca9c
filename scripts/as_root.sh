#!/bin/sh
# Runs a command as root, through sudo if need be, with this PATH.
set -eu

PATH=$PATH:/usr/sbin:/sbin
if [ "$(id -u)" = 0 ]; then
    exec "$@"
fi
# Caches that root wrote would stop the user from removing the clone.
exec sudo env PATH="$PATH" CI="${CI:-}" PYTHONDONTWRITEBYTECODE=1 \
    PYTEST_ADDOPTS="-p no:cacheprovider" HYPOTHESIS_STORAGE_DIRECTORY=/var/cache/hypothesis "$@"

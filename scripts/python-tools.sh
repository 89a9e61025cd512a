#!/usr/bin/env bash
# Installs the Python programs that the tests and lints use, and prints the directory that holds them.
set -euo pipefail
cd "$(dirname "$0")/../tests/clients"

[[ -d .venv ]] || python3 -m venv .venv
.venv/bin/pip install --quiet --disable-pip-version-check --requirement requirements.txt >&2
echo "$PWD/.venv/bin"

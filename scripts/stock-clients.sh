#!/usr/bin/env bash
# Installs the stock tus clients, lints their scenarios and runs them against the binary. Needs Node and Python.
set -euo pipefail
cd "$(dirname "$0")/../tests/clients"

npm ci --silent
[[ -d .venv ]] || python3 -m venv .venv
.venv/bin/pip install --quiet --requirement requirements.txt
npx eslint .
.venv/bin/ruff check --no-cache .

cargo test --locked --test outside -- --ignored tus::stock_clients

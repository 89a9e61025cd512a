#!/usr/bin/env bash
# Installs the stock tus clients, lints the JavaScript scenarios and runs them against the binary. Needs Node and Python.
set -euo pipefail
cd "$(dirname "$0")/../tests/clients"

npm ci --silent
npx eslint .
../../scripts/python-tools.sh >/dev/null

cargo test --locked --test outside -- --ignored tus::stock_clients

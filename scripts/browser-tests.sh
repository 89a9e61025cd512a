#!/usr/bin/env bash
# Lints the JavaScript, checks its types and its bundles, and tests the pages and the client library in Chromium.
# Needs Node, Chromium and the S3 server of services.sh. Arguments go to Playwright, such as the name of a file.
set -euo pipefail
cd "$(dirname "$0")/.."

npm ci --silent
npm run --silent lint
# The binary that `cargo test` builds, so that neither command makes the other build again.
cargo test --locked --test outside --no-run
npm test --silent -- "$@"

#!/usr/bin/env bash
# Runs the fault harness, which docs/reliability.md describes. Needs Linux and user namespaces.
#
#   scripts/faults.sh [KILLS_EMBEDDED [KILLS_REPLICATED [SEED]]]     20, 20 and 1 by default
#
#   KEYSTOW_TEST_BINARY   the server to test, such as target/release/keystow [default: the debug build]
#   KEYSTOW_FAULT_KINDS   only these faults beside kills and the network, such as lost-commits,rot
set -euo pipefail
cd "$(dirname "$0")/.."

readonly embedded=${1:-20} replicated=${2:-20}
export KEYSTOW_FAULT_SEED=${3:-1}
harness=(cargo test --locked --quiet --test outside -- --ignored --exact)

if ((embedded > 0)); then
  # The disk that it fills is mounted where no other process can see it.
  KEYSTOW_FAULT_KILLS=$embedded unshare --map-root-user --mount "${harness[@]}" faults::embedded
fi

if ((replicated > 0)); then
  # Services of its own, since it crashes Postgres.
  KEYSTOW_SERVICES_DIR=$(mktemp -d)
  export KEYSTOW_SERVICES_DIR KEYSTOW_SERVICES_S3_PORT=18700 KEYSTOW_SERVICES_PG_PORT=18732
  trap 'scripts/services.sh stop' EXIT
  exports=$(scripts/services.sh start)
  eval "$exports"
  KEYSTOW_FAULT_KILLS=$replicated KEYSTOW_FAULT_OWN_POSTGRES=1 "${harness[@]}" faults::replicated
fi

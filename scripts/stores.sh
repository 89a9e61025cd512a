#!/usr/bin/env bash
# Runs the tests that depend on how a store behaves, on each of the stores that it is given.
#
#   scripts/stores.sh seaweedfs minio garage ceph
set -euo pipefail
cd "$(dirname "$0")/.."

(($#)) || set -- seaweedfs minio
readonly tests=(
  stores::bucket stores::writes server::s3_faults sessions::completion sessions::parts
  operations::check operations::sweep tus::endings tus::stores::parts_are_even
)

# Directory and ports of its own, so that running services are left alone.
KEYSTOW_SERVICES_DIR=$(mktemp -d)
export KEYSTOW_SERVICES_DIR KEYSTOW_SERVICES_S3_PORT=18800 KEYSTOW_SERVICES_PG_PORT=18832
trap 'scripts/services.sh stop' EXIT

for store in "$@"; do
  printf '\n== %s\n' "$store"
  exports=$(KEYSTOW_SERVICES_S3=$store scripts/services.sh start)
  eval "$exports"
  # Most of them wait more than they work.
  KEYSTOW_TEST_PAIRINGS=postgres+s3 cargo test --locked --test outside -- --test-threads 4 "${tests[@]}"
  scripts/services.sh stop
done

#!/usr/bin/env bash
# Runs schemathesis against the server's own description, on loopback, and fails on any 5xx.
#
#   scripts/fuzz-api.sh [EXAMPLES_PER_ROUTE [SEED]]     20 and 1 by default
#
#   KEYSTOW_TEST_BINARY   the server to test [default: the debug build]
set -euo pipefail
cd "$(dirname "$0")/.."

readonly examples=${1:-20} seed=${2:-1}
tools=$(scripts/python-tools.sh)
[[ -n ${KEYSTOW_TEST_BINARY:-} ]] || cargo test --locked --test outside --no-run
binary=$(realpath "${KEYSTOW_TEST_BINARY:-target/debug/keystow}")

export SCHEMATHESIS_HOOKS=$PWD/tests/clients/schemathesis_hooks.py PYTHONDONTWRITEBYTECODE=1
scratch=$(mktemp -d)
cd "$scratch"
export XDG_CONFIG_HOME=$scratch
readonly admin_token=the-operators-token-of-32-characters
"$binary" serve --listen 127.0.0.1:0 --rate-limits off --log-level error --admin-token $admin_token >greeting &
server=$!
trap 'kill $server; wait $server || true; rm -rf "$scratch"' EXIT
for _ in $(seq 300); do
  url=$(sed -n 's/.* listening on //p' greeting)
  [[ -z $url ]] || break
  sleep 0.1
done

fuzz() {
  "$tools/schemathesis" run "$url/openapi.json" --checks not_a_server_error --max-examples "$examples" --seed "$seed" \
    --phases examples,coverage,fuzzing --suppress-health-check all --warnings off --max-redirects 0 "$@"
}
token=$("$binary" token create --scope '*' --server "$url")
fuzz --header "Authorization: Bearer $token" --exclude-path-regex '^/api/v1/admin'
fuzz --header "Authorization: Bearer $admin_token" --include-path-regex '^/api/v1/admin'

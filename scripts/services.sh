#!/usr/bin/env bash
# Runs Postgres and an S3 server on loopback for the test suite. A program that is not on the PATH is
# installed: Postgres and Ceph with apt-get, the other stores from conda-forge if micromamba is there.
#
#   eval "$(scripts/services.sh start)"   start both and export what the tests need
#   eval "$(scripts/services.sh env)"     the same exports, for another shell
#   scripts/services.sh crash-postgres    stop Postgres with no checkpoint, and start it again
#   scripts/services.sh stop              stop both and delete their data
#
#   KEYSTOW_SERVICES_S3        seaweedfs (default), minio, garage or ceph
#   KEYSTOW_SERVICES_S3_PORT   18400; the S3 server also takes the 29 ports after it
#   KEYSTOW_SERVICES_PG_PORT   18432
#   KEYSTOW_SERVICES_DIR       data, logs and process ids; give each set of services its own
set -euo pipefail

readonly s3_server=${KEYSTOW_SERVICES_S3:-seaweedfs}
readonly s3_port=${KEYSTOW_SERVICES_S3_PORT:-18400}
readonly pg_port=${KEYSTOW_SERVICES_PG_PORT:-18432}
readonly state=${KEYSTOW_SERVICES_DIR:-${TMPDIR:-/tmp}/keystow-services-$UID}
readonly cache=${XDG_CACHE_HOME:-$HOME/.cache}/keystow

export AWS_ACCESS_KEY_ID=testkey AWS_SECRET_ACCESS_KEY=testsecret
if [[ $s3_server == garage ]]; then
  # It takes keys of this shape only.
  AWS_ACCESS_KEY_ID=GK$(printf %024d 0) AWS_SECRET_ACCESS_KEY=$(printf %064d 1)
fi
export AWS_REGION=us-east-1 AWS_EC2_METADATA_DISABLED=true

fail() {
  echo "services.sh: $*" >&2
  exit 1
}

install_packages() {
  command -v apt-get >/dev/null || fail "install these with your package manager and try again: $*"
  local as_root=(env DEBIAN_FRONTEND=noninteractive)
  ((UID == 0)) || as_root=(sudo "${as_root[@]}")
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" apt-get install -y -qq --no-install-recommends "$@"
}

# find_program PROGRAM PACKAGE prints the program's path.
find_program() {
  local prefix=$cache/$2
  command -v "$1" && return
  if [[ ! -x $prefix/bin/$1 ]]; then
    command -v micromamba >/dev/null ||
      fail "put $1 on the PATH (conda-forge has it as $2), or install micromamba, and try again"
    micromamba create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge "$2" >&2 ||
      fail "cannot install $2 from conda-forge; put $1 on the PATH and try again"
  fi
  echo "$prefix/bin/$1"
}

listening() { (exec 3<>"/dev/tcp/127.0.0.1/$1") 2>/dev/null; }

# wait_for NAME LOG COMMAND...
wait_for() {
  local name=$1 log=$2
  shift 2
  for _ in $(seq 300); do
    "$@" && return
    sleep 0.3
  done
  tail -n 20 "$log" >&2
  fail "$name did not come up"
}

# Ids are reused, so a recorded one counts only while its process still names our directory.
is_ours() { [[ -s $1 && $(ps -ww -o args= -p "$(head -n 1 "$1")") == *"$state"* ]]; }

postgres_bin() {
  local initdb
  initdb=$(printf '%s\n' /usr/lib/postgresql/*/bin/initdb | sort -V | tail -n 1)
  [[ -x $initdb ]] || initdb=$(command -v initdb) || return 1
  dirname "$initdb"
}

# Postgres refuses to run as root.
postgres_tool() {
  local tool
  tool=$(postgres_bin)/$1
  shift
  if ((UID == 0)); then (cd / && runuser -u nobody -- "$tool" "$@"); else "$tool" "$@"; fi
}

start_postgres() {
  local dir=$state/postgres
  is_ours "$dir/postmaster.pid" && return
  listening "$pg_port" && fail "port $pg_port is taken; set KEYSTOW_SERVICES_PG_PORT"
  postgres_bin >/dev/null || install_packages postgresql
  rm -rf "$dir"
  mkdir -m 700 "$dir"
  ((UID != 0)) || chown nobody "$dir"
  postgres_tool initdb -D "$dir" --username keystow --auth trust --encoding UTF8 --locale C --no-sync >/dev/null
  cat >>"$dir/postgresql.conf" <<CONF
listen_addresses = '127.0.0.1'
port = $pg_port
unix_socket_directories = ''
max_connections = 500
CONF
  postgres_tool pg_ctl start -D "$dir" --log "$dir/log" --wait --silent </dev/null ||
    fail "Postgres did not come up: $(tail -n 20 "$dir/log")"
}

crash_postgres() {
  local dir=$state/postgres
  is_ours "$dir/postmaster.pid" || fail "Postgres is not running in $state"
  postgres_tool pg_ctl restart -D "$dir" --mode immediate --log "$dir/log" --wait --silent </dev/null
}

# launch COMMAND... runs the S3 server in the background.
launch() {
  nohup "$@" </dev/null >"$state/s3/server.log" 2>&1 &
  echo $! >"$state/s3/server.pid"
}

# s3_call METHOD PATH [CURL ARGUMENTS...]
s3_call() {
  curl --silent --fail --max-time 20 --noproxy '*' --output /dev/null --request "$1" \
    --aws-sigv4 "aws:amz:$AWS_REGION:s3" --user "$AWS_ACCESS_KEY_ID:$AWS_SECRET_ACCESS_KEY" \
    --header 'x-amz-content-sha256: UNSIGNED-PAYLOAD' "${@:3}" "http://127.0.0.1:$s3_port/$2"
}

# An open port is not enough, and SeaweedFS 4.18 fails its very first write if that is a large one.
takes_writes() {
  s3_call PUT keystow-test || true
  s3_call PUT keystow-test/first --data-binary small && s3_call DELETE keystow-test/first
}

start_seaweedfs() {
  local weed help flag newer=()
  weed=$(find_program weed seaweedfs)
  help=$("$weed" server -h 2>&1 || true)
  for flag in -s3.port.iceberg=0 -s3.port.lance=0 -s3.autoCreateBucket=false; do
    if [[ $help == *"${flag%=*}"* ]]; then newer+=("$flag"); fi
  done
  # Left to its defaults it sends telemetry and binds the outward address.
  launch "$weed" server -dir="$state/s3" -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false \
    -master.port=$((s3_port + 1)) -master.port.grpc=$((s3_port + 2)) \
    -volume.port=$((s3_port + 3)) -volume.port.grpc=$((s3_port + 4)) \
    -filer -filer.port=$((s3_port + 5)) -filer.port.grpc=$((s3_port + 6)) \
    -s3 -s3.port="$s3_port" -s3.port.grpc=$((s3_port + 7)) -s3.allowDeleteBucketNotEmpty=false \
    -volume.max=1000 -master.volumeSizeLimitMB=1024 -volume.preStopSeconds=0 "${newer[@]}"
  wait_for SeaweedFS "$state/s3/server.log" takes_writes
}

start_minio() {
  local minio dir=$state/s3
  minio=$(find_program minio minio-server)
  MINIO_ROOT_USER=$AWS_ACCESS_KEY_ID MINIO_ROOT_PASSWORD=$AWS_SECRET_ACCESS_KEY MINIO_SITE_REGION=$AWS_REGION \
    MINIO_BROWSER=off MINIO_UPDATE=off \
    launch "$minio" server --quiet --address "127.0.0.1:$s3_port" --certs-dir "$dir/certs" "$dir/data"
  wait_for MinIO "$dir/server.log" takes_writes
}

start_garage() {
  local garage dir=$state/s3 node
  garage=("$(find_program garage garage)" --config "$dir/garage.toml")
  cat >"$dir/garage.toml" <<CONF
metadata_dir = "$dir/meta"
data_dir = "$dir/data"
db_engine = "sqlite"
replication_factor = 1
rpc_bind_addr = "127.0.0.1:$((s3_port + 1))"
rpc_public_addr = "127.0.0.1:$((s3_port + 1))"
rpc_secret = "$(printf %064d 2)"
[s3_api]
s3_region = "$AWS_REGION"
api_bind_addr = "127.0.0.1:$s3_port"
CONF
  launch "${garage[@]}" server
  wait_for Garage "$dir/server.log" listening "$s3_port"
  {
    node=$("${garage[@]}" node id --quiet) &&
      "${garage[@]}" layout assign --zone here --capacity 20G "${node:0:16}" &&
      "${garage[@]}" layout apply --version 1 &&
      "${garage[@]}" key import --yes -n test "$AWS_ACCESS_KEY_ID" "$AWS_SECRET_ACCESS_KEY" &&
      "${garage[@]}" key allow --create-bucket test
  } </dev/null >"$dir/setup.log" 2>&1 || fail "Garage did not come up: $(tail -n 20 "$dir/setup.log")"
  wait_for Garage "$dir/server.log" takes_writes
}

start_ceph() {
  local dir=$state/s3 monitor=v2:127.0.0.1:$((s3_port + 1)) fsid
  command -v radosgw >/dev/null || install_packages radosgw ceph-mon ceph-osd
  fsid=$(cat /proc/sys/kernel/random/uuid)
  mkdir "$dir/mon" "$dir/osd"
  cat >"$dir/ceph.conf" <<CONF
[global]
fsid = $fsid
mon_host = $monitor
public_addr = 127.0.0.1
cluster_addr = 127.0.0.1
ms_bind_msgr1 = false
# radosgw hangs at start in the default mode.
ms_mon_client_mode = crc
ms_bind_port_min = $((s3_port + 2))
ms_bind_port_max = $((s3_port + 29))
auth_cluster_required = none
auth_service_required = none
auth_client_required = none
run_dir = $dir
pid_file = $dir/\$name.pid
log_file = $dir/\$name.log
mon_cluster_log_file = $dir/cluster.log
mon_data = $dir/mon
mon_data_avail_crit = 1
paxos_propose_interval = 0.02
osd_data = $dir/osd
bluestore_block_size = 21474836480
osd_pool_default_size = 1
osd_pool_default_pg_num = 8
osd_pool_default_pgp_num = 8
osd_crush_chooseleaf_type = 0
rgw_data = $dir
rgw_frontends = beast endpoint=127.0.0.1:$s3_port tcp_nodelay=1
CONF
  local conf=(--conf "$dir/ceph.conf")
  {
    monmaptool --create --fsid "$fsid" --addv a "[$monitor]" "$dir/monmap" &&
      ceph-mon "${conf[@]}" -i a --mkfs --monmap "$dir/monmap" &&
      ceph-mon "${conf[@]}" -i a &&
      ceph "${conf[@]}" osd create &&
      ceph-osd "${conf[@]}" -i 0 --mkfs &&
      ceph-osd "${conf[@]}" -i 0 &&
      radosgw-admin "${conf[@]}" user create --uid=test --display-name=test \
        --access-key="$AWS_ACCESS_KEY_ID" --secret="$AWS_SECRET_ACCESS_KEY" &&
      radosgw "${conf[@]}" -n client.rgw
  } </dev/null >"$dir/setup.log" 2>&1 || fail "Ceph did not come up: $(tail -n 20 "$dir/setup.log")"
  wait_for Ceph "$dir/client.rgw.log" listening "$s3_port"
}

start_s3() {
  local pid_file
  for pid_file in "$state"/s3/*.pid; do
    is_ours "$pid_file" && return
  done
  listening "$s3_port" && fail "port $s3_port is taken; set KEYSTOW_SERVICES_S3_PORT"
  rm -rf "$state/s3"
  mkdir "$state/s3"
  case $s3_server in
    seaweedfs | minio | garage | ceph) "start_$s3_server" ;;
    *) fail "KEYSTOW_SERVICES_S3 is seaweedfs, minio, garage or ceph, not $s3_server" ;;
  esac
}

start() {
  command -v ps >/dev/null || install_packages procps
  command -v curl >/dev/null || install_packages curl
  mkdir -p "$state"
  [[ -O $state ]] || fail "$state belongs to somebody else; set KEYSTOW_SERVICES_DIR"
  chmod a+x "$state"
  start_postgres
  start_s3
  echo "Postgres is on 127.0.0.1:$pg_port and S3 on 127.0.0.1:$s3_port, with their data in $state"
}

stop() {
  local pid_file
  if is_ours "$state/postgres/postmaster.pid"; then
    postgres_tool pg_ctl stop -D "$state/postgres" --mode immediate --silent
  fi
  # The data is about to go, and SeaweedFS takes a quarter of a minute over a polite signal.
  for pid_file in "$state"/s3/*.pid; do
    if is_ours "$pid_file"; then kill -KILL "$(<"$pid_file")"; fi
  done
  rm -rf "$state/postgres" "$state/s3"
  rmdir "$state" 2>/dev/null || true
}

print_exports() {
  echo "export KEYSTOW_TEST_DATABASE_URL=postgres://keystow@127.0.0.1:$pg_port/postgres"
  echo "export KEYSTOW_TEST_S3_ENDPOINT=http://127.0.0.1:$s3_port"
  echo "export KEYSTOW_TEST_S3_KEYS=$AWS_ACCESS_KEY_ID:$AWS_SECRET_ACCESS_KEY"
  echo "export AWS_ACCESS_KEY_ID=$AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY=$AWS_SECRET_ACCESS_KEY"
  echo "export AWS_REGION=$AWS_REGION AWS_EC2_METADATA_DISABLED=true"
}

case ${1:-} in
  start)
    start >&2
    print_exports
    ;;
  stop) stop ;;
  crash-postgres) crash_postgres ;;
  env) print_exports ;;
  *) fail "usage: services.sh start|stop|env|crash-postgres" ;;
esac

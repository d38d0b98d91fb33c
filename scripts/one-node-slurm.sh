#!/bin/bash
# Run a command with a one-node Slurm cluster of its own, and stop the cluster afterwards:
#
#   scripts/one-node-slurm.sh cosim sweep STUDY --vary KEY=V1,V2 --out DIR --slurm
#
# It needs Debian's slurm-wlm and munge. The daemons listen on loopback only, run as you, and
# keep their configuration, key and logs in a temporary folder. Any other Slurm is left alone.
#
# SLURM_SETTINGS holds further lines of slurm.conf, such as MaxArraySize=3.
# With SLURM_SITE=1 it is as a larger site: it keeps accounts, so that sacctmgr can set limits, and
# the node belongs to a cluster `far`, which is not the default one. That needs slurmdbd and
# mariadb-server.
set -euo pipefail
PATH=$PATH:/usr/sbin

fail() {
    echo "one-node-slurm: $1" >&2
    exit 2
}

[ $# -gt 0 ] || fail "expected a command to run"
site=${SLURM_SITE:-}
for program in mungekey munged slurmctld slurmd sbatch python3 ${site:+slurmdbd mariadbd}; do
    command -v "$program" >/dev/null ||
        fail "no $program; apt-get install slurm-wlm munge python3${site:+ slurmdbd mariadb-server}"
done

# Slurm can bind only to all addresses, or to the one that the host's name has.
address=$(getent ahostsv4 "$(hostname)" | awk 'NR == 1 { print $1 }') || true
[[ $address == 127.* ]] || fail "$(hostname) is '$address' here; expected a loopback address"

read -r controller_port node_port near_port accounts_port unused_port < <(python3 -c '
import socket, sys
held = [socket.create_server((sys.argv[1], 0)) for _ in range(5)]
print(*(server.getsockname()[1] for server in held))' "$address")

folder=$(mktemp -d /tmp/one-node-slurm.XXXXXX)
chmod 711 "$folder" # munged wants a socket that all can reach
mkdir -m 700 "$folder/state" "$folder/spool" "$folder/munge"
node=$(hostname -s)
daemons=()
export SLURM_CONF=$folder/slurm.conf

stop() {
    if [ -n "${is_up:-}" ]; then
        export SLURM_CONF=$folder/slurm.conf
        timeout 10 scancel --user="$(id -u)" || true
        for _ in $(seq 30); do
            [ -n "$(timeout 5 squeue --noheader 2>/dev/null)" ] || break
            sleep 1
        done
    fi
    for ((last = ${#daemons[@]} - 1; last >= 0; last--)); do
        kill "${daemons[last]}" 2>/dev/null || true
        wait "${daemons[last]}" 2>/dev/null || true
    done
    rm -rf "$folder"
}
trap stop EXIT

cat >"$SLURM_CONF" <<CONF
ClusterName=far
SlurmctldHost=$node($address)
SlurmctldPort=$controller_port
SlurmdPort=$node_port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthType=auth/munge
AuthInfo=socket=$folder/munge.socket,cred_expire=10
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=2
SlurmdParameters=config_overrides
KillWait=5
ReturnToService=2
NodeName=$node NodeAddr=$address CPUs=$(env -u OMP_NUM_THREADS nproc) RealMemory=$(awk '/MemTotal/ { print int($2 / 1100) }' /proc/meminfo)
PartitionName=main Nodes=$node Default=YES MaxTime=1-0 State=UP
${SLURM_SETTINGS:-}
CONF

mungekey --create --keyfile="$folder/munge/key"
munged --foreground --key-file="$folder/munge/key" --socket="$folder/munge.socket" \
    --pid-file="$folder/munge/pid" --seed-file="$folder/munge/seed" >"$folder/munged.log" 2>&1 &
daemons+=($!)
for _ in $(seq 100); do
    [ -S "$folder/munge.socket" ] || sleep 0.2
done

start() {
    "$@" >>"$folder/$1.log" 2>&1 &
    daemons+=($!)
}

await() {
    until "$@" >/dev/null 2>&1; do
        if [ $SECONDS -gt 180 ]; then
            tail -n 20 "$folder"/*.log >&2
            fail "the cluster did not come up"
        fi
        sleep 0.5
    done
}

is_idle() {
    [ "$(sinfo --noheader --format=%t "$@" | tail -n 1)" = idle ]
}

if [ -n "$site" ]; then
    database=(--no-defaults --datadir="$folder/database" --user="$(id -un)")
    export MYSQL_UNIX_PORT=$folder/database/socket
    mariadb-install-db "${database[@]}" --skip-test-db >"$folder/mariadbd.log" 2>&1
    start mariadbd "${database[@]}" --skip-networking --socket="$MYSQL_UNIX_PORT"
    await test -S "$MYSQL_UNIX_PORT"
    install -m 600 /dev/stdin "$folder/slurmdbd.conf" <<CONF
DbdHost=$node
DbdAddr=$address
DbdPort=$accounts_port
CommunicationParameters=NoInAddrAny
SlurmUser=$(id -un)
AuthType=auth/munge
AuthInfo=socket=$folder/munge.socket
PidFile=$folder/slurmdbd.pid
StorageType=accounting_storage/mysql
StorageHost=localhost
StorageUser=$(id -un)
CONF
    cat >>"$SLURM_CONF" <<CONF
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost=$address
AccountingStoragePort=$accounts_port
AccountingStoragePass=$folder/munge.socket
AccountingStorageEnforce=limits
CONF
    start slurmdbd -D
    await sacctmgr list cluster
    sacctmgr --immediate --quiet add cluster far near >/dev/null
    if [ "$(id -u)" != 0 ]; then # root has an account from the start
        sacctmgr --immediate --quiet add user "$(id -un)" account=root >/dev/null
    fi
    mkdir -m 700 "$folder/near"
    sed -e 's/^ClusterName=.*/ClusterName=near/' -e "s/^SlurmctldPort=.*/SlurmctldPort=$near_port/" \
        -e "s|$folder/state|$folder/near|" -e 's/slurmctld.pid/near.pid/' \
        -e 's/^PartitionName=.*/PartitionName=main Default=YES/' \
        -e "s/^NodeName=.*/NodeName=none NodeAddr=$address Port=$unused_port/" \
        "$SLURM_CONF" >"$folder/near.conf"
    start slurmctld -D -f "$folder/near.conf"
fi
start slurmctld -D -f "$SLURM_CONF"
start slurmd -D -f "$SLURM_CONF"
await is_idle
is_up=1
if [ -n "$site" ]; then
    SLURM_CONF=$folder/near.conf
    await is_idle --clusters=far
    await squeue
fi

"$@"

#!/usr/bin/env bash
# Run a small grid, and a fit that outlasts its time limit, on a single-node Slurm on loopback,
# and compare them with local runs. Then see which jobs of the GPU profile get a dummy card.
# It needs root on Debian or Ubuntu, and a machine with no Slurm of its own.
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
# The executor's job step drops SLURM_CONF, so the file must stand in Slurm's default place.
conf=/etc/slurm/slurm.conf
gres=/etc/slurm/gres.conf

refuse() { echo "Error: $1" >&2; exit 1; }
for existing in "${SLURM_CONF:-}" "$conf" "$gres" /etc/slurm-llnl/slurm.conf /run/slurm/conf/slurm.conf; do
    if [ -e "$existing" ] || [ -L "$existing" ]; then
        refuse "$existing exists, and this test never touches an existing Slurm. Run it in a fresh container."
    fi
done
[ "$(id -u)" = 0 ] || refuse "This test installs and starts Slurm, so it needs root. Run it in a container."
if ! command -v slurmctld slurmd munged sbatch | wc -l | grep -qx 4; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        slurmctld slurmd slurm-client munge > /dev/null
fi

work="$(mktemp -d)"
chmod 755 "$work"
stop() {
    timeout 10 scancel --user=root 2> /dev/null || true
    for daemon in slurmd slurmctld munged; do
        if [ -f "$work/$daemon.pid" ]; then kill "$(cat "$work/$daemon.pid")" || true; fi
    done
    sleep 2
    rm -rf "$conf" "$gres" "$work"
}
trap stop EXIT

mkdir -p "$work/state" "$work/spool" "$work/run" "$(dirname "$conf")"
(umask 077 && head -c 1024 /dev/urandom > "$work/munge.key")
cat > "$conf" <<EOF
ClusterName=local
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
SlurmctldLogFile=$work/slurmctld.log
SlurmdLogFile=$work/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
ReturnToService=2
MinJobAge=3600
GresTypes=gpu
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000 Gres=gpu:1
PartitionName=main Nodes=localhost Default=YES MaxTime=INFINITE State=UP
PartitionName=all Nodes=localhost MaxTime=INFINITE State=UP
EOF
touch "$work/card"
echo "Name=gpu File=$work/card" > "$gres"
munged --key-file="$work/munge.key" --socket="$work/munge.socket" --pid-file="$work/munged.pid" \
    --log-file="$work/munged.log" --seed-file="$work/munged.seed"
slurmctld -c
slurmd -N localhost
for _ in $(seq 30); do
    [ "$(sinfo --noheader --format=%t)" = idle ] && break
    sleep 1
done

cd "$work/run"
cp "$root/examples/"*.csv .
export GLNEM_CACHE="$work/cache"
# The executor looks the account up, and this Slurm has no database of accounts.
mkdir "$work/bin"
printf '#!/bin/sh\necho 2024-15\n' > "$work/bin/sacctmgr"
chmod +x "$work/bin/sacctmgr"
export PATH="$work/bin:$PATH"
# Snakemake evaluates these as Python, in which `all` is a function and 2024-15 is 2009.
on_slurm=(--default-resources "slurm_account='2024-15'" "slurm_partition='all'"
    --slurm-status-command squeue --slurm-init-seconds-before-status-checks 2
    --seconds-between-status-checks 2)
compare() {
    workflow=(snakemake --snakefile "$root/Snakefile" --configfile "$root/tests/workflow/$1.yaml")
    timeout -k 10 1500 "${workflow[@]}" "${on_slurm[@]}" --retries "$2" \
        --profile "$root/workflow/profiles/slurm" --config "results=$1/slurm"
    "${workflow[@]}" --cores 1 --config "results=$1/local" --quiet all
    python "$root/tools/compare_results.py" "$1/slurm" "$1/local"
}
count() { squeue --noheader --states="$1" | wc -l; }

compare slurm_grid 2
[ "$(count COMPLETED)" -gt 0 ] || refuse "No job ran on Slurm."
[ "$(squeue --noheader --states=all --format='%a %P' | sort -u)" = "2024-15 all" ] \
    || refuse "A job has another account or partition."

JAX_PLATFORMS=cpu timeout -k 10 300 "${workflow[@]}" "${on_slurm[@]}" --retries 0 \
    --profile "$root/workflow/profiles/slurm-gpu" --config results=gpu \
    -- gpu/networks/karate/counts/fit.nc || true
grep "There is no GPU" gpu/logs/fit_network/*.log || refuse "The fit did not look for its card."
with_card="$(squeue --noheader --states=all --Format=tres-per-job,comment:40 | grep gpu)"
[ "$(grep -o 'rule_[a-z]*_[a-z]*' <<< "$with_card")" = rule_fit_network ] \
    || refuse "Not just the fit asked for a card: $with_card"

compare slurm_time_limit 12
[ "$(count TIMEOUT)" -gt 0 ] || refuse "No job reached its time limit: lengthen the fit."
grep "Going on from the checkpoint" slurm_time_limit/slurm/logs/fit_network/*.log \
    || refuse "The fit that was killed started anew."
echo "$(count COMPLETED) jobs ran on Slurm, and $(count TIMEOUT) were killed at their time limit."

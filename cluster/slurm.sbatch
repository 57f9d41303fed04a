#!/bin/bash
# One Ray node on each SLURM node, then one study. Submit it with hyperwoa's environment active:
#   sbatch cluster/slurm.sbatch study.toml --out results/study
# Submitting it again resumes. See docs/clusters.md.
#SBATCH --job-name=hyperwoa
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --time=12:00:00
#SBATCH --signal=B:TERM@60
set -euo pipefail

head=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | head -n 1)
port=$((20000 + SLURM_JOB_ID % 10000))
node=(--num-cpus="$SLURM_CPUS_PER_TASK" --disable-usage-stats --block)
step=(srun --cpus-per-task="$SLURM_CPUS_PER_TASK")  # from SLURM 22.05, srun does not inherit it
# Ray needs many open files. The limit is raised on the node, since not every site lets srun pass it on.
start=(bash -c 'ulimit -Sn 65536 2>/dev/null || ulimit -Sn hard; exec ray start "$@"' ray)

# Ray would count on the whole node's memory, which is right only if the job has no limit.
megabytes=${SLURM_MEM_PER_NODE:-$((${SLURM_MEM_PER_CPU:-0} * SLURM_CPUS_PER_TASK))}
if ((megabytes > 0)); then
  store=$((megabytes / 10))  # results are small
  store=$((store < 80 ? 80 : store > 8192 ? 8192 : store))  # Ray refuses a tiny store, and a large one beyond /dev/shm
  node+=(--object-store-memory=$((store << 20)) --memory=$(((megabytes - store) << 20)))
fi

"${step[@]}" hyperwoa compile >/dev/null  # on every node, as their CPUs may differ

# The nodes read the token from the shared home folder.
ray get-auth-token --generate >/dev/null
"${step[@]}" --nodes=1 --ntasks=1 --nodelist="$head" "${start[@]}" --head --port="$port" --include-dashboard=false "${node[@]}" &
for _ in $(seq 60); do
  (exec 3<>"/dev/tcp/$head/$port") 2>/dev/null && break
  sleep 2
done
if ((SLURM_JOB_NUM_NODES > 1)); then
  workers=$((SLURM_JOB_NUM_NODES - 1))
  "${step[@]}" --nodes="$workers" --ntasks="$workers" --exclude="$head" "${start[@]}" --address="$head:$port" "${node[@]}" &
fi
sleep 10  # for the head's own node to register; the others get work as they join

# `exec` lets the TERM that comes a minute before the time limit reach the driver, which then saves its runs.
exec hyperwoa run "$@" --address "$head:$port"

#!/usr/bin/env bash
# Runs a sweep on Slurm, with Ray across the allocation. mpdist[cluster] must be on the PATH.
#   sbatch --nodes=4 jobs/slurm.sbatch experiment=set5 out=$SCRATCH/set5
# The same command again, or a requeue, resumes the sweep.
#SBATCH --job-name=mpdist
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --requeue
#SBATCH --time=04:00:00
set -euo pipefail

# symmetric-run ends with `ray stop`, which ends every Ray of yours on a node: hence --exclusive.
head=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | sed -n 1p)
export RAY_USAGE_STATS_ENABLED=0 RAY_AUTH_MODE=token
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN

# It also exits 0 when Ray fails to start, so the sweep's own exit code goes through a file.
code=$PWD/.mpdist-exit-$SLURM_JOB_ID
trap 'rm -f "$code"' EXIT
echo 1 >"$code"
# shellcheck disable=SC2016
srun --nodes="$SLURM_JOB_NUM_NODES" --ntasks="$SLURM_JOB_NUM_NODES" \
  ray symmetric-run --address "$head:6379" --min-nodes "$SLURM_JOB_NUM_NODES" \
  --num-cpus "$SLURM_CPUS_ON_NODE" -- \
  bash -c 'mpdist run ray.address=auto "$@"; echo $? >"$0"' "$code" "$@"
exit "$(cat "$code")"

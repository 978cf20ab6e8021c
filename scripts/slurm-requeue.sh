#!/usr/bin/env bash
#SBATCH --job-name=tensorcp
#SBATCH --cpus-per-task=2
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
# One long run that saves a checkpoint before its time limit, and requeues itself until it is done.
#
#   sbatch --cpus-per-task=32 scripts/slurm-requeue.sh TENSOR OUT [decompose flags]
#
# The signal must come early enough for a round and for writing the result.
set -euo pipefail
tensor=${1:?usage: sbatch slurm-requeue.sh TENSOR OUT [decompose flags]}
out=${2:?name the result folder after the tensor}
shift 2

signalled=false
"${TENSORCP:-tensorcp}" decompose --resume --out "$out" "$@" -- "$tensor" &
job=$!
trap 'signalled=true; kill -USR1 "$job" 2>/dev/null || true' USR1 TERM

# A trap ends a wait early, so wait until the job itself has ended.
status=0
wait "$job" || status=$?
if $signalled && [ "$status" -gt 128 ]; then
    status=0
    wait "$job" || status=$?
fi

if [ "$status" -eq 75 ]; then
    echo "stopped early; requeueing job $SLURM_JOB_ID"
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"

#!/usr/bin/env bash
#SBATCH --job-name=tensorcp
#SBATCH --cpus-per-task=2
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
# Makes one long run. The job saves a checkpoint before its time limit, and requeues itself until the run is done
# or the job is cancelled.
#
#   sbatch --cpus-per-task=32 scripts/slurm-requeue.sh TENSOR OUT [decompose flags]
#
# The --signal line above warns the job 300 s before its time limit.
# Raise that time if it is too short to finish a round and write the result.
set -euo pipefail
tensor=${1:?usage: sbatch slurm-requeue.sh TENSOR OUT [decompose flags]}
out=${2:?name the result folder after the tensor}
shift 2

# may_go_on succeeds unless the job was cancelled. Slurm sends SIGTERM to cancel a job, but also to preempt it and
# at its time limit, so the function reads the reason from Slurm's record of the job.
# slurm-requeue.sh and slurm-mpi.sh each have a copy, since sbatch copies only the submitted script to the node.
may_go_on() {
    local record
    record=$(scontrol show job "$SLURM_JOB_ID" || true)
    if grep -Eq '(^|\s)(PreemptTime=[0-9]|Reason=TimeLimit|JobState=(TIMEOUT|PREEMPTED))' <<<"$record"; then
        return 0
    fi
    ! $terminated && ! grep -Eq '(^|\s)JobState=(CANCELLED|COMPLETING)' <<<"$record"
}

terminated=false
"${TENSORCP:-tensorcp}" decompose --resume --out "$out" "$@" -- "$tensor" &
job=$!
trap 'signalled=true; kill -USR1 "$job" 2>/dev/null || true' USR1
trap 'signalled=true; terminated=true; kill -USR1 "$job" 2>/dev/null || true' TERM

# A trapped signal makes wait return early, so wait again until tensorcp itself has exited.
while true; do
    signalled=false
    status=0
    wait "$job" || status=$?
    if ! $signalled || [ "$status" -le 128 ]; then
        break
    fi
done

if [ "$status" -eq 75 ] && may_go_on; then
    echo "stopped early; requeueing job $SLURM_JOB_ID"
    scontrol requeue "$SLURM_JOB_ID"
elif [ "$status" -eq 75 ]; then
    echo "ended by a signal; unless Slurm requeues the job itself, submit the same command to go on"
fi
exit "$status"

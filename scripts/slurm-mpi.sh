#!/usr/bin/env bash
#SBATCH --job-name=tensorcp-mpi
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
# Distributes one run over several nodes, with a tensorcp built by "make mpi".
# The job requeues itself until the run is done or the job is cancelled.
#
#   sbatch --nodes=8 --cpus-per-task=64 scripts/slurm-mpi.sh TENSOR OUT [decompose flags]
#
# Set MPI_PLUGIN=pmi2 for MPICH. Every process holds all the factors, so start one process per node or per socket.
set -euo pipefail
tensor=${1:?usage: sbatch slurm-mpi.sh TENSOR OUT [decompose flags]}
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
trap 'terminated=true' TERM
began=$(mktemp)
trap 'rm -f "$began"' EXIT

# Without --kill-on-bad-exit, a dead process would leave the others waiting for it.
status=0
srun --kill-on-bad-exit=1 --mpi="${MPI_PLUGIN:-pmix}" --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" \
    "${TENSORCP:-tensorcp}" decompose --resume --out "$out" "$@" -- "$tensor" || status=$?

# Under --kill-on-bad-exit, the first process to exit with 75 (stopped early) may get the others killed, and srun then
# reports the kill. So whether this job stopped early is read from run.json, if this job wrote that file.
if grep -Eqs '"stop": "(interrupted|max-time)"' "$out/run.json"; then
    if [ "$out/run.json" -nt "$began" ]; then
        status=75
    elif [ "$status" -eq 0 ]; then
        echo "the run has not gone on, though srun reports no failure" >&2
        status=1
    fi
fi
if [ "$status" -eq 75 ] && may_go_on; then
    echo "stopped early; requeueing job $SLURM_JOB_ID"
    scontrol requeue "$SLURM_JOB_ID"
elif [ "$status" -eq 75 ]; then
    echo "ended by a signal; unless Slurm requeues the job itself, submit the same command to go on"
fi
exit "$status"

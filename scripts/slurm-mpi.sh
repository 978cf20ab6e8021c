#!/usr/bin/env bash
#SBATCH --job-name=tensorcp-mpi
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
# One run over several nodes, with a tensorcp from "make mpi". It requeues itself until it is done.
#
#   sbatch --nodes=8 --cpus-per-task=64 scripts/slurm-mpi.sh TENSOR OUT [decompose flags]
#
# Set MPI_PLUGIN=pmi2 for MPICH. Every process holds the factors, so use one per node or per socket.
set -euo pipefail
tensor=${1:?usage: sbatch slurm-mpi.sh TENSOR OUT [decompose flags]}
out=${2:?name the result folder after the tensor}
shift 2

status=0
srun --mpi="${MPI_PLUGIN:-pmix}" --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" \
    "${TENSORCP:-tensorcp}" decompose --resume --out "$out" "$@" -- "$tensor" || status=$?
if [ "$status" -eq 75 ]; then
    echo "stopped early; requeueing job $SLURM_JOB_ID"
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"

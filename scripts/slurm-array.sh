#!/usr/bin/env bash
#SBATCH --job-name=tensorcp-array
#SBATCH --cpus-per-task=2
#SBATCH --time=04:00:00
#SBATCH --array=0-8
# Makes one run for each pair of a rank and a seed, in OUT/r<rank>-s<seed>. The array needs a task for each pair.
#
#   RANKS="10 25 50" SEEDS="1 2 3" sbatch --array=0-8 scripts/slurm-array.sh TENSOR OUT [decompose flags]
#   scripts/gather.sh OUT >runs.csv
#
# Submit the same command again to resume unfinished runs.
# Make TENSOR a .tcx file, so that the tasks on one node share one cached copy of it.
set -euo pipefail
tensor=${1:?usage: sbatch slurm-array.sh TENSOR OUT [decompose flags]}
out=${2:?name the folder for the results after the tensor}
shift 2

read -ra ranks <<<"${RANKS:-10 25 50}"
read -ra seeds <<<"${SEEDS:-1 2 3}"
if [ "$SLURM_ARRAY_TASK_ID" -ge $((${#ranks[@]} * ${#seeds[@]})) ]; then
    echo "task $SLURM_ARRAY_TASK_ID has no rank and seed; use --array=0-$((${#ranks[@]} * ${#seeds[@]} - 1))" >&2
    exit 2
fi
rank=${ranks[SLURM_ARRAY_TASK_ID / ${#seeds[@]}]}
seed=${seeds[SLURM_ARRAY_TASK_ID % ${#seeds[@]}]}
exec "${TENSORCP:-tensorcp}" decompose --resume --rank "$rank" --seed "$seed" --out "$out/r$rank-s$seed" "$@" -- "$tensor"

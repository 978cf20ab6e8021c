# Many short runs, for scripts/slurm-array.sh and scripts/batch.sh, which set the rank, the seed and the folder.
method: auto
quiet: true
checkpoint-every: 5m
format: npy

# Settings for many short runs under scripts/slurm-array.sh or scripts/batch.sh.
# Both scripts choose the result folders, and slurm-array.sh also sets the rank and the seed.
method: auto
quiet: true
checkpoint-every: 5m
format: npy

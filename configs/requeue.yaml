# A long run under a four-hour limit, for scripts/slurm-requeue.sh and scripts/slurm-mpi.sh.
rank: 100
iters: 500
max-time: 3h50m       # stops in time even if the scheduler sends no signal
checkpoint-every: 15m # the most work that is lost if a node fails
format: npy           # the factors take a third of the space that text would

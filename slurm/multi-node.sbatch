#!/bin/bash
# Trains each fold in turn on several nodes with DDP, one task for each GPU. Start it where emgdl is on the PATH:
#   sbatch slurm/multi-node.sbatch evaluate --data myo --out runs/myo
# Options of sbatch, such as --partition, go before the script's name. A requeued job goes on where it stopped.
#SBATCH --job-name=emgdl
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=2
#SBATCH --gres=gpu:2
#SBATCH --cpus-per-task=4
#SBATCH --mem-per-cpu=4G
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK
# No srun here: emgdl calls it for each fit, and scores and writes the results in this one process.
exec emgdl "$@" --training.strategy=ddp \
  --training.num_nodes="$SLURM_JOB_NUM_NODES" --training.devices="$SLURM_NTASKS_PER_NODE"

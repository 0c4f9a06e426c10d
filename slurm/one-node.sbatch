#!/bin/bash
# A whole evaluation or sweep in one job, with a fold or trial on each core. Start it where emgdl is on the PATH:
#   sbatch slurm/one-node.sbatch evaluate --data myo --out runs/myo
# Options of sbatch, such as --partition, go before the script's name. A requeued job goes on where it stopped.
#SBATCH --job-name=emgdl
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=8
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

exec emgdl "$@" --jobs "$SLURM_CPUS_PER_TASK"

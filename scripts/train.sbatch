#!/usr/bin/env bash
# sbatch [--nodes N --ntasks-per-node G --gpus-per-node G] scripts/train.sbatch configs/default.yaml [--key value ...]
# Submit from the checkout, with ecgnet on PATH. ECGNET_DATA and the run folder must be on shared storage.
#SBATCH --job-name=ecgnet
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=1
#SBATCH --gpus-per-node=1
#SBATCH --cpus-per-task=4
#SBATCH --time=02:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
set -uo pipefail
config=${1:?give a config, such as configs/default.yaml}
shift

# Slurm itself requeues a pre-empted job. Before the time limit it sends USR1, and the job asks.
# Either way the same command runs again, and resumes from its last checkpoint.
trap 'kill -TERM "$training"; wait "$training"; scontrol requeue "$SLURM_JOB_ID"; exit 143' USR1

srun ecgnet train --config "$config" --config configs/gpu.yaml \
    --trainer.num_nodes "$SLURM_JOB_NUM_NODES" --trainer.devices "$SLURM_NTASKS_PER_NODE" "$@" &
training=$!
wait "$training"

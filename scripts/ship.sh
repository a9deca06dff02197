#!/usr/bin/env bash
# Make a finished run the packaged model NAME, and store its DS2 scores: scripts/ship.sh NAME RUN_FOLDER
set -euo pipefail
name=${1:?give default or ds1}
run=${2:?give the run folder}
root=$(dirname "$0")/..
folder=$root/checkpoints/$name

mkdir -p "$folder"
cp "$run"/{model.ckpt,config.yaml,run.json} "$folder"
python "$root/scripts/package_models.py" "$name"
ecgnet evaluate mitdb --model "$name" --keep-seen --json > "$folder/scores.json"

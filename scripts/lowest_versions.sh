#!/usr/bin/env bash
# Install the lowest version of each dependency that pyproject.toml allows, and run annotate, train and export.
# scripts/lowest_versions.sh [VENV]     (to keep the environment for the next try)
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
venv=$(realpath -m "${1:-$scratch/venv}")
cd "$scratch"
"${PYTHON:-python3}" -m venv "$venv"
export PATH="$venv/bin:$PATH" ECGNET_CACHE="$scratch/cache"
grep -oE '[A-Za-z0-9_-]+(\[[a-z]+\])?>=[0-9.]+' "$root/pyproject.toml" | sed -E 's/\[.*\]//; s/>=/==/' > floors.txt
pip install --quiet --constraint <(grep -v hatchling floors.txt) "${root}[train,formats]" wfdb openpyxl

PYTHONPATH="$root/tests" python -c "
from pathlib import Path
from synthetic import synthetic_ecg, write_record
for seed, name in enumerate('ab'):
    write_record(Path('records'), name, synthetic_ecg(seed=seed))
import pandas
pandas.DataFrame({'ECG': synthetic_ecg().signal}).to_excel('records/sheet.xlsx', index=False)"
ecgnet annotate records/sheet.xlsx --fs 360 -o labels
ecgnet annotate records/a -o labels
ecgnet summarize labels --hourly -o cohort.csv
ecgnet report records/a -o report.html
ecgnet train --config "$root/configs/own-data.yaml" --init_from null --model.width 16 --output run \
    --data.train '["./records: a"]' --data.validation '["./records: b"]' \
    --data.steps_per_epoch 2 --trainer.max_epochs 1
ecgnet export run/model.ckpt --plain -o plain.onnx
ecgnet export run/model.ckpt -o whole.onnx
ecgnet annotate records/b --model whole.onnx -o labels
echo "The lowest versions work."

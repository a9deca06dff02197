#!/usr/bin/env bash
# Install what the checks need into .venv, then lint, check types and imports, and test. It needs Python and pip alone.
# Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
[ -x .venv/bin/python ] || "${PYTHON:-python3}" -m venv .venv
export PATH="$PWD/.venv/bin:$PATH"
python -m pip install --quiet --editable '.[dev]'

ruff check .
ruff format --check .
mypy
lint-imports
OMP_NUM_THREADS=1 pytest --numprocesses auto --maxprocesses 4 --dist worksteal "$@"

#!/usr/bin/env bash
# Install the base package into .venv-demo, and label five real minutes of ECG into demo/.
set -euo pipefail
cd "$(dirname "$0")/.."
[ -x .venv-demo/bin/python ] || "${PYTHON:-python3}" -m venv .venv-demo
.venv-demo/bin/python -m pip install --quiet .
.venv-demo/bin/ecgnet demo "$@"

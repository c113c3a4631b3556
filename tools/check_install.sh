#!/usr/bin/env bash
# In a clean environment outside the checkout: installs the committed code from a wheel and from
# a git URL and runs the main job, then takes the Dockerfile's warm-up, start and health steps.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'kill "${server:-}" 2>/dev/null || true; rm -rf "$work"' EXIT
cd "$work"
"${PYTHON:-python3}" -m venv environment
export PATH="$work/environment/bin:$PATH" NUMBA_CACHE_DIR="$work/kernels" NUMBA_CPU_NAME=generic

git clone -q "$checkout" source
pip wheel -q --no-deps -w wheel ./source
for package in wheel/*.whl "git+file://$checkout"; do
  pip uninstall -q -y overlap-service 2>/dev/null
  pip install -q --no-compile -c source/constraints.txt "$package"
  sh source/tools/trim_environment.sh environment
  overlap maximize source/examples/labor/{old,new}.csv --old-strata-independent \
    --out result --force | grep "Expected overlap"
  overlap verify result >/dev/null
done

python -c "from overlap_service.serving.worker import warm_up; warm_up()"
export OVERLAP_ADDRESS_FILE="$work/address"
overlap serve --port 0 --workers 1 2>log &
server=$!
for _ in $(seq 120); do grep -q serving log && break; sleep 0.5; done
test -s "$OVERLAP_ADDRESS_FILE"
overlap health
kill -TERM "$server"
wait "$server"

#!/usr/bin/env bash
# Installs the wheel, the sdist and the last commit, each in a new environment outside the
# checkout, and runs the main jobs there.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp -r "$root/examples" "$work"
cd "$work"
unset PYO3_PYTHON

for source in "$root"/dist/*.whl "$root"/dist/*.tar.gz "git+file://$root"; do
  echo "== $source"
  "${PYTHON:-python3}" -m venv --clear env
  env/bin/pip install -q "$source"
  env/bin/python examples/demo.py
  env/bin/fewpaths price examples/book.csv --market examples/market.toml --as-of 2026-12-21 -o out.xlsx
  env/bin/fewpaths reproduce kusuoka-ninomiya -o out.csv
done

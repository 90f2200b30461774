#!/usr/bin/env bash
# Installs Pinchoff into .venv; then opens the example, or with "test" runs the tests.
set -euo pipefail
cd "$(dirname "$0")"
if command -v apt-get >/dev/null; then
  packages="python3-venv ngspice binutils gcc libc6-dev fonts-dejavu-core libegl1 libgl1 libglib2.0-0 libdbus-1-3
    libfontconfig1 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0
    ${PINCHOFF_EXTRA_PACKAGES:-}"
  if ! dpkg -s $packages >/dev/null 2>&1; then
    [ "$(id -u)" = 0 ] && sudo= || sudo=sudo
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $packages
  fi
fi
[ -x .venv/bin/pip ] || python3 -m venv .venv
# pip compiles no bytecode for an editable install, and every start would then wait for it.
.venv/bin/python -m compileall -q core gui project_files pinchoff.py
if [ "${1:-}" = test ]; then
  .venv/bin/pip install -q -e '.[test]'
  exec .venv/bin/pytest -n auto --dist worksteal
fi
.venv/bin/pip install -q -e .
[ -e example.h5 ] || .venv/bin/pinchoff example example.h5
exec .venv/bin/pinchoff example.h5

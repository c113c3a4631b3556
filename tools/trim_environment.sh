#!/bin/sh
# Finishes a virtual environment that pip filled with --no-compile, leaving out what nothing reads.
set -eu
environment=$1

# The Linux wheels of POT and uvloop come with some 190 MB of debugging symbols.
if command -v strip >/dev/null; then
  find "$environment"/lib/*/site-packages/ot "$environment"/lib/*/site-packages/uvloop \
    -name '*-linux-*.so' -exec strip --strip-debug {} +
fi

# Bytecode for all but the libraries' own tests. Like pip, go on past a file that does not compile.
"$environment/bin/python" -W ignore -m compileall -qq -j 0 -x '/tests?/' "$environment/lib" || true

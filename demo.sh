#!/usr/bin/env bash
# Installs what is missing, builds Unbraid and runs its demo. Arguments go to `unbraid demo`.
set -eo pipefail
cd "$(dirname "$0")"
source .ci/setup.sh

install_packages "${BUILD_PACKAGES[@]}"
# The example makes cargo turn on the same features as for the tests, so test.sh goes on from this build.
cargo build "${PACKAGES[@]}" --bin unbraid --example convert
"$TARGET_DIR/release/unbraid" demo "$@"

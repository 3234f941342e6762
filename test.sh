#!/usr/bin/env bash
# Installs what is missing, then runs every check and test.
set -eo pipefail
cd "$(dirname "$0")"
source .ci/setup.sh

step() { printf '\n== %s (%d s)\n' "$1" "$SECONDS"; }

step "Tools"
install_packages "${BUILD_PACKAGES[@]}" "${TEST_PACKAGES[@]}"
install_rust_linters
install_python_packages

step "Formatting and Python lints"
cargo fmt --all --check
"$PYTHON" -m ruff check
"$PYTHON" -m ruff format --check
"$PYTHON" -m mypy .

step "Build"
cargo xtask cargo build "${PACKAGES[@]}" --lib --bins --tests
cargo xtask bundle --no-build
export UNBRAID_BUNDLES=$TARGET_DIR/bundled UNBRAID_BINARY=$TARGET_DIR/release/unbraid

# Without these selections cargo would also build the benchmarks, which clippy checks below.
step "Rust tests"
cargo xtask cargo test "${PACKAGES[@]}" --tests
cargo xtask cargo test "${PACKAGES[@]}" --doc
cargo test --release --locked --package xtask --bins

step "VST3 hosts"
"$PYTHON" -m pytest

step "Clippy"
cargo clippy --release --locked --workspace --all-targets -- --deny warnings

step "All passed"

name: Test, package and release

on:
  push:
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  RUSTUP_TOOLCHAIN: "1.95"

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component clippy,rustfmt
      - run: ./test.sh

  cross:
    strategy:
      fail-fast: false
      matrix:
        steps: [lint, windows installer live, arm compare]
    runs-on: ubuntu-24.04
    timeout-minutes: 150
    steps:
      - uses: actions/checkout@v4
      - name: Install Rust
        run: |
          rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component clippy \
            --target x86_64-pc-windows-gnu,aarch64-unknown-linux-gnu,aarch64-apple-darwin,x86_64-apple-darwin
      - name: Install the tools
        run: source .ci/setup.sh && install_packages "${BUILD_PACKAGES[@]}" "${CROSS_PACKAGES[@]}"
      - run: cargo xtask cross ${{ matrix.steps }}

  package:
    strategy:
      fail-fast: false
      matrix:
        include:
          # Built on the oldest system that they are to run on.
          - { name: linux-x86_64, runner: ubuntu-22.04, flags: --glibc 2.35 }
          - { name: linux-aarch64, runner: ubuntu-22.04-arm, flags: --glibc 2.35 }
          - { name: macos, runner: macos-latest, flags: --universal }
          - { name: windows, runner: windows-latest }
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 150
    env:
      SIGNS: ${{ matrix.name == 'macos' && startsWith(github.ref, 'refs/tags/v') && secrets.APPLE_CERTIFICATES != '' }}
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - name: Install the tools for Linux
        if: runner.os == 'Linux'
        run: source .ci/setup.sh && install_packages "${BUILD_PACKAGES[@]}"
      - name: Install the tools for macOS
        if: runner.os == 'macOS'
        run: |
          brew install ffmpeg flac
          rustup target add aarch64-apple-darwin x86_64-apple-darwin
      - name: Install the tools for Windows
        if: runner.os == 'Windows'
        run: |
          choco install --no-progress --yes ffmpeg flac nsis
          printf '%s\n' 'C:\Program Files (x86)\NSIS' >>"$GITHUB_PATH"
      - name: Run the Rust tests
        if: runner.os != 'Linux'
        run: |
          cargo xtask bundle
          cargo xtask cargo test --release --locked --workspace --exclude xtask --tests
      - name: Run the engine's tests on a real ARM processor
        if: matrix.name == 'linux-aarch64'
        run: cargo xtask cargo test --release --locked --workspace --exclude xtask --lib --test engine --test debleed
      - name: Import the Developer ID certificates
        if: env.SIGNS == 'true'
        env:
          APPLE_CERTIFICATES: ${{ secrets.APPLE_CERTIFICATES }}
          APPLE_CERTIFICATES_PASSWORD: ${{ secrets.APPLE_CERTIFICATES_PASSWORD }}
        run: packaging/macos/keychain.sh
      - name: Package
        env:
          APPLE_ID: ${{ env.SIGNS == 'true' && secrets.APPLE_ID || '' }}
          APPLE_TEAM_ID: ${{ env.SIGNS == 'true' && secrets.APPLE_TEAM_ID || '' }}
          APPLE_APP_PASSWORD: ${{ env.SIGNS == 'true' && secrets.APPLE_APP_PASSWORD || '' }}
        run: cargo xtask dist ${{ matrix.flags }}
      - uses: actions/upload-artifact@v4
        with:
          name: unbraid-${{ matrix.name }}
          path: target/dist/*
          if-no-files-found: error

  release:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: [test, cross, package]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - uses: actions/download-artifact@v4
        with:
          path: target/dist
          merge-multiple: true
      - run: cargo xtask release "$GITHUB_REF_NAME"
      - name: Publish
        env:
          GH_TOKEN: ${{ github.token }}
        run: gh release create "$GITHUB_REF_NAME" target/dist/* --verify-tag --notes-file target/release-notes.md

# Installs what is missing. Sourced by demo.sh, test.sh and the workflow, from the repository's root.

BUILD_PACKAGES=(build-essential pkg-config libasound2-dev libjack-jackd2-dev)
TEST_PACKAGES=(
    python3 python3-venv
    # Reference encoders and decoders
    ffmpeg flac
    # Real speech and drums, for the tests of quality
    asterisk-core-sounds-{en,fr,it,ru}-g722 alsa-utils hydrogen-drumkits
    # Live audio without a sound card
    jackd2 pulseaudio pulseaudio-utils libasound2-plugins
    # Windows without a display
    xvfb xauth openbox xdotool libgl1 libgl1-mesa-dri libglx-mesa0 libx11-xcb1 libxcursor1 libxi6 libxkbcommon-x11-0
    # The plugin hosts that come from pip
    libatomic1 libfreetype6 libxext6 libxinerama1 libxrandr2
)
# For `cargo xtask cross`, which test.sh does not run.
CROSS_PACKAGES=(
    gcc-mingw-w64-x86-64 wine wine64 nsis zip ffmpeg flac xvfb xauth libgl1 libgl1-mesa-dri libglx-mesa0
    pulseaudio pulseaudio-utils
    gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
)
# Every build selects these packages in this profile, as xtask does. Another selection would turn on
# other features, and so build the dependencies again.
PACKAGES=(--release --locked --workspace --exclude xtask)
TARGET_DIR=${CARGO_TARGET_DIR:-$PWD/target}

if ! command -v cargo >/dev/null; then
    PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin
    command -v cargo >/dev/null || { echo "Rust is missing: install it with rustup first." >&2; exit 1; }
fi

is_installed() {
    # Any JACK will do, and installing a second would remove the first.
    [[ $1 == libjack-jackd2-dev ]] && pkg-config --exists jack 2>/dev/null && return
    [[ $(dpkg-query --show --showformat='${db:Status-Status}\n' "$1" 2>/dev/null) =~ (^|$'\n')installed ]]
}

install_packages() {
    [[ $(uname) == Linux ]] || return 0
    if ! command -v apt-get >/dev/null; then
        echo "This system has no apt. If a step fails, install its equivalents of: $*"
        return
    fi
    local missing=() as_root=() package
    for package; do is_installed "$package" || missing+=("$package"); done
    ((${#missing[@]})) || return 0
    echo "Installing missing system packages: ${missing[*]}"
    if ((EUID != 0)); then
        command -v sudo >/dev/null || { echo "That needs root, and there is no sudo." >&2; exit 1; }
        as_root=(sudo)
    fi
    # One unreachable source should not stop packages that come from another.
    "${as_root[@]}" apt-get update -qq || true
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq --yes --no-install-recommends --no-remove "${missing[@]}"
}

install_rust_linters() {
    cargo fmt --version &>/dev/null && cargo clippy --version &>/dev/null && return
    echo "Installing rustfmt and clippy"
    rustup component add rustfmt clippy
}

# Sets PYTHON.
install_python_packages() {
    local venv=$TARGET_DIR/venv
    PYTHON=$venv/bin/python
    [[ -x $PYTHON ]] && cmp -s .ci/requirements.txt "$venv/requirements.txt" && return
    echo "Installing Python packages into $venv"
    python3 -m venv --clear "$venv"
    "$PYTHON" -m pip install --quiet --disable-pip-version-check --no-compile --requirement .ci/requirements.txt
    cp .ci/requirements.txt "$venv"
}

# Sourced by the other scripts: provides the compilers, and activates the virtual environment .venv.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
export PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_COMPILE=0

step() { printf '\n== %s\n' "$*"; }

fail() {
    printf 'corechase: %s\n' "$*" >&2
    exit 1
}

# install_system_packages WHAT_ELSE_TO_DO DEBIAN_PACKAGE...
install_system_packages() {
    local advice=$1 as_root=()
    shift
    step "installing $*"
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    if command -v apt-get >/dev/null && "${as_root[@]}" apt-get -qq update &&
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -y install "$@" >/dev/null; then
        return
    fi
    fail "please install $advice, and run this again"
}

# need COMMAND DEBIAN_PACKAGE
need() {
    command -v "$1" >/dev/null ||
        install_system_packages "$1 (apt install $2, dnf install ${3:-$2}, or brew install ${4:-$2})" "$2"
}

python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' || fail "Python 3.11 or later is needed"
need gfortran gfortran gcc-gfortran gcc
need pkg-config pkg-config pkgconf pkgconf
python3 -c 'import ensurepip' 2>/dev/null || install_system_packages "Python's venv module" python3-venv
python3 -c 'import os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null ||
    install_system_packages "Python's headers" python3-dev

[ -x .venv/bin/pip ] || python3 -m venv .venv
. .venv/bin/activate

# Build the working tree and install it in .venv. Only what has changed is compiled again.
install_package() {
    step "building corechase"
    pip install -q meson-python ninja numpy scipy
    pip install -q --no-build-isolation --no-deps --force-reinstall -Cbuild-dir=build/python .
}

# Sourced by the other scripts: helps them to install tools, and activates a virtual environment for python3.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
export PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_COMPILE=0
# Many tests start a fresh interpreter, which would compile SciPy anew each time.
unset PYTHONDONTWRITEBYTECODE

step() { printf '\n== %s\n' "$*"; }

fail() {
    printf 'corechase: %s\n' "$*" >&2
    exit 1
}

# Run a command, and show its output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) || fail "$* failed: $(tail -40 <<<"$output")"
}

# install_system_packages WHAT_ELSE_TO_DO DEBIAN_PACKAGE...
install_system_packages() {
    local advice=$1 as_root=()
    shift
    step "installing $*"
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    if command -v apt-get >/dev/null && "${as_root[@]}" apt-get -qq update &&
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -y --no-install-recommends install "$@" >/dev/null; then
        return
    fi
    fail "please install $advice, and run this again"
}

# need COMMAND DEBIAN_PACKAGE [FEDORA_PACKAGE [HOMEBREW_PACKAGE]]
need() {
    command -v "$1" >/dev/null ||
        install_system_packages "$1 (apt install $2, dnf install ${3:-$2}, or brew install ${4:-$2})" "$2"
}

need_compilers() {
    need "${CC:-cc}" gcc
    [ -n "${FC:-}" ] || need gfortran gfortran gcc-gfortran gcc
    need pkg-config pkg-config pkgconf pkgconf
}

conda=$(type -P micromamba mamba conda | head -1 || true)

# from_conda_forge FOLDER PLATFORM PACKAGE... installs the packages in the folder, unless they are there.
from_conda_forge() {
    local folder=$1 platform=$2
    shift 2
    [ "$(cat "$folder/requested" 2>/dev/null)" != "$*" ] || return 0
    [ -n "$conda" ] || fail "please install micromamba, mamba or conda: this needs $* from conda-forge"
    step "installing $* for $platform"
    rm -rf "$folder"
    CONDA_SUBDIR=$platform quietly "$conda" create -y -p "$folder" --override-channels -c conda-forge "$@"
    echo "$*" >"$folder/requested"
}

python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' || fail "Python 3.11 or later is needed"
python3 -c 'import ensurepip' 2>/dev/null || install_system_packages "Python's venv module" python3-venv
python3 -c 'import os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null ||
    install_system_packages "Python's headers" python3-dev

# .venv belongs to the Python that made it. Any other gets an environment of its own.
abi_of() { "$1" -c 'import sysconfig; print(sysconfig.get_config_var("SOABI"))'; }
abi=$(abi_of python3) venv=.venv
[ ! -x .venv/bin/python ] || [ "$(abi_of .venv/bin/python)" = "$abi" ] || venv=build/venv-$abi
[ -x "$venv/bin/pip" ] || python3 -m venv "$venv"
. "$venv/bin/activate"

# Build the working tree and install it. Only what has changed is compiled again.
install_package() {
    need_compilers
    step "building corechase"
    pip install -q meson-python ninja numpy scipy
    pip install -q --no-build-isolation --no-deps --force-reinstall -Cbuild-dir="build/$abi" .
}

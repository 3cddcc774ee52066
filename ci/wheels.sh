# Sourced by the scripts that build wheels.
. "$(dirname "${BASH_SOURCE[0]}")/environment.sh"
[ "$(uname)" = Linux ] || fail "this needs Linux; elsewhere, use cibuildwheel"

glibc=2.28
version=$(python -c 'import sys; print("%d.%d" % sys.version_info[:2])')

# linux_compilers ARCHITECTURE installs GCC with an old glibc, in $gcc. Its programs' names begin with $tools,
# and its run-time libraries are on the path $libraries.
linux_compilers() {
    local target=linux-${1/x86_64/64} here=linux-$(uname -m)
    gcc=$PWD/build/conda/gcc-$1
    tools=$gcc/bin/$1-conda-linux-gnu
    from_conda_forge "$gcc" "${here/x86_64/64}" "gfortran_impl_$target=15" "gcc_impl_$target=15" "sysroot_$target=$glibc"
    libraries=$(for name in libgfortran.so libgomp.so; do dirname "$(realpath "$("$tools-gfortran" -print-file-name=$name)")"; done | paste -sd:)
}

# repair_linux_wheel ARCHITECTURE WHEEL bundles GCC's libraries, and puts the result in dist/.
repair_linux_wheel() {
    # Debian 12's patchelf is too old for auditwheel.
    pip install -q auditwheel patchelf
    # auditwheel takes no tag of another architecture. The old glibc makes it find one itself.
    PATH=$gcc/$1-conda-linux-gnu/bin:$PATH AUDITWHEEL_LD_LIBRARY_PATH=$libraries \
        quietly auditwheel repair --strip --wheel-dir dist "$2"
}

# find_wheel PLATFORM sets $wheel to this Python's wheel in dist/, and checks its size, tag and licences.
find_wheel() {
    local files library
    wheel=$(ls -t "$PWD"/dist/corechase-*-"cp$(cut -d- -f2 <<<"$abi")"-*"$1".whl | sed -n 1p) ||
        fail "dist/ has no wheel for $1: run ci/build-wheel first"
    [ "$(wc -c <"$wheel")" -le 5000000 ] || fail "$wheel is larger than 5 MB"
    [[ ! $wheel =~ manylinux_2_([0-9]+) ]] || ((BASH_REMATCH[1] <= ${glibc#2.})) || fail "$wheel needs a glibc above $glibc"
    files=$(python -m zipfile -l "$wheel")
    grep -q 'dist-info/licenses/licenses/README.md' <<<"$files" || fail "$wheel lacks the licences"
    for library in $(sed -n 's|^corechase.libs/\([A-Za-z_]\+\).*|\1|p' <<<"$files"); do
        grep -q "^| .*$library" licenses/README.md || fail "licenses/README.md does not cover $library"
    done
    ls -l "$wheel"
}

# target_python CONDA_PLATFORM SITE_PACKAGES PIP_OPTION... installs this version of Python for another
# platform in $target, with what the tests need.
target_python() {
    local platform=$1
    target=$PWD/build/conda/python-$platform
    site=$target/$2
    shift 2
    from_conda_forge "$target" "$platform" "python=$version"
    install_for_target=(pip install -q --upgrade --target "$site" --only-binary :all: "$@")
    [ -d "$site/xdist" ] || "${install_for_target[@]}" -r ci/requirements-tests.txt colorama pytest-xdist
}

# cross_build NAME PYTHON_PLATFORM EXTENSION_SUFFIX HEADERS [DLL] builds the working tree with ci/NAME.ini, in
# build/NAME. That gives a wheel in build/NAME/dist, and the Fortran and C tests on the same objects.
cross_build() {
    local folder=$PWD/build/$1 links=false
    [ -z "${5:-}" ] || links=true
    step "building for $2"
    pip install -q build "meson>=1.10" meson-python ninja numpy patchelf
    mkdir -p "$folder"
    rm -rf "$folder/dist"
    cat >"$folder/paths.ini" <<INI
[constants]
tools = '$tools'
[properties]
numpy-include-dir = '$site/numpy/_core/include'
[built-in options]
python.build_config = '$folder/python.json'
INI
    # Meson learns of the target's Python from this file (PEP 739), without running it.
    cat >"$folder/python.json" <<JSON
{
  "schema_version": "1.0", "base_prefix": "$target", "platform": "$2",
  "language": {"version": "$version"}, "implementation": {"name": "cpython"},
  "abi": {"flags": [], "extension_suffix": "$3", "stable_abi_suffix": ""},
  "libpython": {"dynamic": "${5:-}", "link_extensions": $links}, "c_api": {"headers": "$4"}
}
JSON
    _PYTHON_HOST_PLATFORM=$2 quietly python -m build --wheel --no-isolation --outdir "$folder/dist" \
        -Cbuild-dir="$folder/$abi" -Csetup-args=-Dkernel_tests=true \
        -Csetup-args={--cross-file="$folder/paths.ini",--cross-file="$PWD/ci/$1.ini"}
    step "Fortran and C tests for $2"
    meson test -C "$folder/$abi" --no-rebuild --print-errorlogs --timeout-multiplier 10 | grep -v '^\['
}

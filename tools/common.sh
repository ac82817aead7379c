# shellcheck shell=bash
# Sourced by the scripts beside it: installs missing Debian packages, and builds the tree.

root=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
build=$(realpath -m "${BUILD_DIR:-$root/build}")
jobs=${JOBS:-$(nproc)}
build_packages=(cmake make gcc libc6-dev binutils libmimalloc-dev libunwind-dev libjansson-dev
    libdw-dev libiberty-dev)

fail() {
    echo "tools/${0##*/}: $*" >&2
    exit 1
}

# Prints the script's opening comment, and exits with the status $1.
usage() {
    sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0" >&$(($1 ? 2 : 1))
    exit "$1"
}

# Runs a command, and shows its output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) && return
    tail -n 60 <<<"$output" >&2
    fail "this failed: $*"
}

as_root() {
    if ((EUID == 0)); then
        "$@"
    else
        command -v sudo >/dev/null || fail "sudo is missing; as root, run: $*"
        sudo "$@"
    fi
}

# Prints the names that Debian's packages have on Fedora, and on RHEL and its kin with EPEL.
rpm_names() {
    printf '%s\n' "$@" | sed -E 's/^libc6-dev$/glibc-devel/; s/^libdw-dev$/elfutils-devel/
        s/^libiberty-dev$/binutils-devel/; s/^libboost.*/boost-devel/; s/^libclang-rt-dev$/compiler-rt/
        s/^lib(mimalloc|jansson)-dev$/\1-devel/; s/-dev$/-devel/; s/^g\+\+$/gcc-c++/
        s/^libjemalloc2$/jemalloc/; s/^sqlite3$/sqlite/; s/^xz-utils$/xz/' | sort -u | xargs
}

# Installs what the libraries need and the packages given, as far as they are missing. What cannot
# be installed is named; CMake then says whether the build can do without it.
need() {
    local package missing=() offered=() apt=(as_root env DEBIAN_FRONTEND=noninteractive apt-get)
    if ! command -v apt-get >/dev/null; then
        echo "There is no apt here. Install the equivalents of Debian's ${build_packages[*]} $*
On Fedora, or RHEL with EPEL: dnf install $(rpm_names "${build_packages[@]}" "$@")" >&2
        return
    fi
    for package in "${build_packages[@]}" "$@"; do
        # shellcheck disable=SC2016 # dpkg-query expands the field
        [[ $(dpkg-query -Wf ' ${db:Status-Status}' "$package" 2>&1) == *" installed"* ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || command -v sudo >/dev/null ||
        fail "sudo is missing; as root, install ${missing[*]}"
    # One unreachable source fails the update, though the others may have all that is needed.
    "${apt[@]}" -qq update >&2 || true
    for package in "${missing[@]}"; do
        if [[ $(LC_ALL=C apt-cache policy "$package") =~ Candidate:\ [0-9] ]]; then
            offered+=("$package")
        else
            echo "This system offers no $package; docs/installing.md has other sources" >&2
        fi
    done
    ((${#offered[@]})) || return 0
    echo "Installing ${offered[*]}" >&2
    quietly "${apt[@]}" -o DPkg::Lock::Timeout=120 install -y --no-install-recommends "${offered[@]}"
}

# Builds the targets given, or all, in the configured $build.
build_targets() {
    echo "Building in $build" >&2
    quietly cmake --build "$build" -j "$jobs" --target "${@:-all}"
}

# Configures the source tree $1, with its tests, in $build, passing on the options that follow.
# The packages are those that cmake/Testing.cmake looks for.
configure_tests() {
    need g++ libcmocka-dev python3 pkgconf
    quietly cmake -S "$1" -B "$build" -DBUILD_TESTING=ON "${@:2}"
}

# Builds the shim and the command. A build directory that exists keeps its options.
build_product() {
    [[ -e $build/CMakeCache.txt ]] || local fresh=-DBUILD_TESTING=OFF
    quietly cmake -S "$root" -B "$build" ${fresh:+"$fresh"}
    build_targets hpshim-product
}

# The runs must not depend on the caller's settings.
unset LD_PRELOAD "${!HP_@}"

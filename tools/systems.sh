# shellcheck shell=bash
# Sourced after common.sh: sets up other systems to build and run on, from conda-forge's and Debian's
# packages. They are kept in $SYSTEMS_DIR, or below the build directory.

# shellcheck disable=SC2154 # common.sh sets root and build
systems=$(realpath -m "${SYSTEMS_DIR:-$build/systems}")
triplet=$(uname -m)-conda-linux-gnu
platform=linux-$(uname -m | sed s/x86_64/64/)

# Sets $prefix to the environment $1, which holds the conda-forge packages that follow.
conda_prefix() {
    prefix=$systems/$1
    [[ $(cat "$prefix/complete" 2>/dev/null) != "${*:2}" ]] || return 0
    command -v micromamba >/dev/null || fail "micromamba is missing; it brings conda-forge's ${*:2}"
    echo "Setting up $prefix" >&2
    rm -rf "$prefix"
    quietly micromamba create -y -p "$prefix" --override-channels -c conda-forge "${@:2}"
    echo "${*:2}" >"$prefix/complete"
}

# Sets $prefix to a compiler for glibc $1 with the libraries that hpshim needs, other than mimalloc;
# $sysroot to that glibc; and $options to what CMake must be told of them.
conda_toolchain() {
    conda_prefix "glibc-$1" "sysroot_$platform=$1" {gcc,gxx}"_impl_$platform=14" libunwind jansson \
        elfutils cmocka libboost-devel libjemalloc
    sysroot=$prefix/$triplet/sysroot
    # conda-forge has no demangle.h. The demanglers are linked statically, and use little of libc.
    need libiberty-dev
    # shellcheck disable=SC2034 # for the caller
    options=(-DCMAKE_C_COMPILER="$prefix/bin/$triplet-gcc"
        -DCMAKE_CXX_COMPILER="$prefix/bin/$triplet-g++"
        -DCMAKE_FIND_ROOT_PATH="$prefix;$sysroot;$systems"
        -DCMAKE_FIND_ROOT_PATH_MODE_{INCLUDE,LIBRARY,PACKAGE}"=ONLY"
        -DLIBIBERTY_INCLUDE_DIR=/usr/include/libiberty
        -DLIBIBERTY_LIBRARY="$(cc -print-file-name=libiberty.a)")
}

# Sets $tree to the root file system $1, a bare one of Debian's suite $2.
debian_tree() {
    local mirror
    tree=$systems/$1
    [[ ! -e $tree/complete ]] || return 0
    need debootstrap debian-archive-keyring
    # shellcheck disable=SC2016 # apt expands the field
    mirror=${DEBIAN_MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)}
    [[ $mirror ]] || fail "apt names no mirror of Debian; run apt-get update, or set DEBIAN_MIRROR"
    echo "Setting up $tree" >&2
    mkdir -p "$systems"
    as_root rm -rf --one-file-system "$tree"
    quietly as_root debootstrap --variant=minbase "$2" "$tree" "$mirror"
    as_root touch "$tree/complete"
}

# Installs the packages given in $tree, unless they are all there.
debian_install() {
    dpkg-query --admindir "$tree/var/lib/dpkg" --status "$@" &>/dev/null && return
    echo "Installing $* in $tree" >&2
    quietly inside "$tree" env DEBIAN_FRONTEND=noninteractive \
        sh -c 'apt-get update && apt-get install -y --no-install-recommends "$@"' - "$@"
}

# Runs a command in the root file system $1. The directories in the array $shared are there too,
# under their own names; the mounts end with the command.
shared=()
inside() {
    # shellcheck disable=SC2016 # the inner shell expands them
    as_root unshare --mount bash -ec '
        tree=$1 && shift
        for ((; $# && ${#1}; )); do mkdir -p "$tree$1" && mount --rbind "$1" "$tree$1" && shift; done
        exec chroot "$tree" "${@:2}"' - "$1" /proc /sys /dev "${shared[@]}" '' "${@:2}"
}

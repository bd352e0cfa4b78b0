# Sourced by tools/test-arm: Debian 13 for $architecture, and the Python packages that its guest installs.
cache=$PWD/.arm_cache/$architecture

# Only unpacks the packages, so no ARM program runs on this machine. A change to this file fills the cache anew.
unpack_debian() {
    ! cmp -s tools/arm/cache.sh "$cache/filled" || return 0
    echo "Unpacking Debian 13 for $architecture into $cache ..." >&2
    rm -rf "$cache/filled" "$cache/installed" "$cache/root"
    mkdir "$cache/root"
    packages="base-files bash busybox-static coreutils dash ethtool gcc grep iproute2 kmod libc-bin libc6-dev
        libffi-dev mount netbase nftables python3-dev python3-venv sed snmp tar tshark util-linux $kernel"
    [ "$(id -u)" = 0 ] && mode=root || mode=chrootless
    mmdebstrap --quiet --mode=$mode --variant=extract --architectures="$architecture" --include="$(echo $packages)" \
        trixie "$cache/root.tar"
    tar -xf "$cache/root.tar" -C "$cache/root" --exclude=./dev
    rm "$cache/root.tar"
    ls "$cache/root/usr/lib/modules" > "$cache/release"
    depmod --basedir "$cache/root" "$(cat "$cache/release")"
    cp tools/arm/cache.sh "$cache/filled"
}

# The guest has no network, so this fetches what its pip will need, and the tools that build those packages.
download_wheels() {
    echo "Downloading Python packages ..." >&2
    wheels=$cache/root/usr/local/wheels
    rm -rf "$wheels"
    download="pip download --quiet --disable-pip-version-check --python-version 3.13"
    mkdir -p "$wheels"
    env -C "$wheels" $download --only-binary :all: --platform manylinux2014_aarch64 --platform manylinux_2_28_aarch64 \
        "$PWD" hypothesis pytest pytest-timeout editables hatchling setuptools setuptools-scm
    # For another platform, pip follows dependencies only through wheels, and armhf lacks some. So arm64's wheels tell
    # which compiled packages it needs, and it gets each as a wheel or as source. igraph is not installed on armhf.
    [ "$architecture" = arm64 ] ||
        env -C "$wheels" $download --no-deps --platform manylinux2014_armv7l --platform manylinux_2_31_armv7l \
            $(ls "$wheels" | grep -v ^igraph- | sed -n 's/^\([^-]*\)-\([^-]*\)-.*aarch64.whl$/\1==\2/p')
}

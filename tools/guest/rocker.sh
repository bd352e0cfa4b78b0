# Sourced by tools/test-guest, after cache.sh: the driver of QEMU's switch chip, which Debian's kernel leaves out.

# Builds it from Debian's source of that kernel, once. It is loaded in the guest alone, from rocker/rocker.ko.
build_rocker() (
    exec 9> "$cache/lock"
    flock 9
    ! cmp -s "$cache/release" "$cache/rocker/release" || return 0
    release=$(cat "$cache/release")
    source=linux-source-$(echo "$release" | cut -d . -f 1,2)
    echo "Building rocker from $source ..." >&2
    rm -rf "$cache/rocker"
    mkdir "$cache/rocker"
    cd "$cache/rocker"
    apt-get -qq -o Acquire::Retries=3 download "$source"
    dpkg-deb --fsys-tarfile ./*.deb | tar -xO "./usr/src/$source.tar.xz" | xz -dT0 |
        tar -x --strip-components 5 "$source/drivers/net/ethernet/rocker"
    rm ./*.deb
    headers=$cache/root/usr/src/linux-headers-$release
    make -s -j 2 -C "$headers" -f "${headers%-amd64}-common/Makefile" M="$PWD" CONFIG_ROCKER=m \
        CONFIG_DEBUG_INFO_BTF_MODULES= modules >&2
    cp "$cache/release" release
)

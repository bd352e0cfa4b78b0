# Sourced by tools/test-guest: what the guest boots from. tools/test-arm uses make_initramfs too.
cache=$PWD/.guest_cache

# Unpacks what must not be installed on this machine: a kernel, and a switch whose service would load a module.
# A change to this file fills the cache anew.
fill_cache() (
    mkdir -p "$cache"
    exec 9> "$cache/lock"
    flock 9
    ! cmp -s tools/guest/cache.sh "$cache/filled" || return 0
    image=$(apt-cache depends linux-image-amd64 | sed -n 's/^ *Depends: \(linux-image-[0-9].*\)/\1/p')
    [ -n "$image" ] || { echo "apt knows no linux-image-amd64; on Debian, run apt-get update." >&2; exit 2; }
    release=${image#linux-image-}
    echo "Unpacking Linux $release into $cache ..." >&2
    rm -rf "$cache/filled" "$cache/root" "$cache/packages" "$cache/driver"
    mkdir "$cache/root" "$cache/packages"
    headers=$(apt-cache depends "linux-headers-$release" | sed -n 's/^ *Depends: \(linux-\(headers\|kbuild\)-.*\)/\1/p')
    (cd "$cache/packages" &&
        apt-get -qq -o Acquire::Retries=3 download "$image" "linux-headers-$release" $headers openvswitch-switch)
    for package in "$cache"/packages/*.deb; do
        dpkg-deb --extract "$package" "$cache/root"
    done
    rm -r "$cache/packages"
    [ -d "$cache/root/lib/modules" ] || { rm -rf "$cache/root/lib"; ln -s usr/lib "$cache/root/lib"; }
    depmod --basedir "$cache/root" "$release"
    echo "$release" > "$cache/release"
    cp tools/guest/cache.sh "$cache/filled"
)

# Builds the test driver, if its source has changed. It is loaded in the guest alone, from driver/oamtest.ko.
build_driver() (
    exec 9> "$cache/lock"
    flock 9
    [ ! -e "$cache/driver/oamtest.ko" ] || ! cmp -s tools/guest/driver/oamtest.c "$cache/driver/oamtest.c" || return 0
    rm -rf "$cache/driver"
    cp -r tools/guest/driver "$cache/driver"
    headers=$cache/root/usr/src/linux-headers-$(cat "$cache/release")
    # The Makefile of the headers names its common half by the path that it would have if it were installed.
    make -s -C "$headers" -f "${headers%-amd64}-common/Makefile" M="$cache/driver" CONFIG_DEBUG_INFO_BTF_MODULES= modules >&2
)

# make_initramfs FOLDER BUSYBOX MAIN FILE...
# Puts vmlinuz and initramfs into the folder. The guest will run the script MAIN, and have the files in its /etc.
make_initramfs() (
    folder=$1 busybox=$2 main=$3
    shift 3
    release=$(cat "$cache/release")
    ln -s "$cache/root/boot/vmlinuz-$release" "$folder/vmlinuz"
    mkdir -p "$folder/tree/modules" "$folder/tree/etc"
    cp "$busybox" tools/guest/init "$main" "$folder/tree"
    cp -a "$@" "$folder/tree/etc"
    modprobe --config /dev/null --dirname "$cache/root" --set-version "$release" --show-depends --all \
        virtio_pci 9pnet_virtio 9p | sed -n 's/^insmod \(.*[^ ]\) *$/\1/p' | awk '!seen[$0]++' |
        while read -r module; do
            cp "$module" "$folder/tree/modules"
            basename "$module" >> "$folder/tree/modules/order"
        done
    cd "$folder/tree"
    find . | busybox cpio -o -H newc -R 0:0 > ../initramfs 2> /dev/null
)

# Sourced by tools/check-install. `check_container [BASE]` builds the image with the manual's command, and runs
# tests/container/check_image.py on it. Images and volumes go into a store in $scratch, not into the machine's.
# Without BASE it bootstraps Debian's $SUITE, or else stable, and so needs no registry.

check_container() {
    [ "$(id -u)" = 0 ] || { echo "A container on the host's network needs root." >&2; exit 2; }
    for program in podman runc nft snmpget $([ $# != 0 ] || echo mmdebstrap); do
        command -v $program > /dev/null || { echo "$program is not installed." >&2; exit 2; }
    done
    export CONTAINERS_STORAGE_CONF="$scratch/storage.conf" CONTAINERS_CONF="$scratch/containers.conf"
    printf '[storage]\ndriver = "overlay"\ngraphroot = "%s"\nrunroot = "%s"\n' "$scratch/store" "$scratch/run" \
        > "$CONTAINERS_STORAGE_CONF"
    # crun does not run where cgroups v1 and v2 are mixed, and Podman's own limits may be above this machine's.
    cat > "$CONTAINERS_CONF" <<CONF
[containers]
default_ulimits = ["nofile=1024:1024", "nproc=4096:4096"]
[engine]
runtime = "runc"
cgroup_manager = "cgroupfs"
events_logger = "none"
tmp_dir = "$scratch/libpod"
CONF
    trap 'podman rm --all --force --time 0; umount --quiet "$scratch/store/overlay" || :; rm -rf "$scratch"' EXIT

    # The base trusts the certificates that were added to this machine, as a proxy for pip may need.
    [ $# != 0 ] || mmdebstrap --quiet --variant=minbase --include=ca-certificates \
        --essential-hook='mkdir -p "$1/usr/local/share"; cp -r /usr/local/share/ca-certificates "$1/usr/local/share"' \
        "${SUITE:-stable}" | podman import --quiet - localhost/base
    $(sed -n 's/^sudo \(podman build .*\) \.$/\1/p' docs/containers.md) --network host \
        --build-arg "BASE=${1:-localhost/base}" .
    prepare test
    pytest --quiet tests/container/check_image.py
}

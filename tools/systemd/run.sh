#!/usr/bin/env bash
# Boots Debian under QEMU, with no network device, and runs guest.py in it on the files of this clone.
#
#   tools/systemd/run.sh [bookworm|trixie]
#
# It needs root, x86-64, and the packages qemu-system-x86, mmdebstrap and e2fsprogs. The disk image and the
# wheels are kept in build/systemd, or in CACHE. The processor is emulated, unless ACCEL=kvm.
set -euo pipefail
cd "$(dirname "$0")/../.."
export PATH="$PATH:/usr/sbin"

released=5aea63e
suite=${1:-bookworm}
cache=$(realpath -m "${CACHE:-build/systemd}/$suite")

fail() {
    echo "$0: $1" >&2
    exit 2
}

case $suite in
bookworm) python_version=3.11 ;;
trixie) python_version=3.13 ;;
*) fail "the suite must be bookworm or trixie" ;;
esac
((EUID == 0)) || fail "run this as root, with sudo"
for tool in qemu-system-x86_64 mmdebstrap mke2fs; do
    command -v $tool >/dev/null || fail "$tool is missing: apt install qemu-system-x86 mmdebstrap e2fsprogs"
done
mkdir -p "$cache"
scratch=$(mktemp -d "$cache/scratch.XXXXXX")
trap 'rm -rf --one-file-system "$scratch"' EXIT

make_image() {
    local root=$scratch/root
    mmdebstrap --quiet --variant=apt "$suite" "$root" \
        --include=linux-image-cloud-amd64,systemd-sysv,udev,dbus,procps,python3-venv,mosquitto,mosquitto-clients
    # The second disk is a tar file with the test, so a change to the test needs no new image.
    cat >"$root/etc/systemd/system/guest-test.service" <<'UNIT'
[Unit]
After=multi-user.target
SuccessAction=poweroff-force
FailureAction=poweroff-force
[Service]
ExecStart=sh -c 'tar -xf /dev/vdb -C /srv && exec python3 -u /srv/new/tools/systemd/guest.py'
StandardOutput=file:/dev/ttyS1
UNIT
    systemctl --root "$root" --quiet add-wants graphical.target guest-test.service
    echo "127.0.0.1 localhost" >"$root/etc/hosts"
    printf '[global]\nno-index = true\nfind-links = /srv/wheels\n' >"$root/etc/pip.conf"
    cp "$root"/boot/vmlinuz-* "$cache/kernel"
    cp "$root"/boot/initrd.img-* "$cache/initrd"
    mke2fs -q -t ext4 -d "$root" "$scratch/disk" 4G >/dev/null
    mv "$scratch/disk" "$cache/disk"
}

# Everything that pip will ask for in the guest, to build and to install either version.
fetch_wheels() {
    cat "$scratch"/test/{old,new}/pyproject.toml | cmp -s - "$cache/wheels.for" && return
    python3 - "$scratch"/test/{old,new}/pyproject.toml >"$scratch/requirements" <<'PYTHON'
import sys, tomllib
for path in sys.argv[1:]:
    with open(path, "rb") as file:
        project = tomllib.load(file)
    print(*project["build-system"]["requires"], *project["project"]["dependencies"], sep="\n")
PYTHON
    rm -rf "$cache/wheels"
    python3 -m pip download --quiet --only-binary :all: --python-version $python_version \
        --dest "$cache/wheels" --requirement "$scratch/requirements"
    cat "$scratch"/test/{old,new}/pyproject.toml >"$cache/wheels.for"
}

[ -e "$cache/disk" ] || make_image
mkdir -p "$scratch"/test/{old,new}
git archive $released | tar -x -C "$scratch/test/old"
git ls-files -z --cached --others --exclude-standard |
    tar -c --null --files-from - --ignore-failed-read | tar -x -C "$scratch/test/new"
fetch_wheels
tar -cf "$scratch/test.tar" -C "$scratch/test" old new -C "$cache" wheels

timeout --foreground 2h qemu-system-x86_64 -machine "q35,accel=${ACCEL:-tcg}" -cpu Nehalem -smp 1 -m 2G \
    -nodefaults -nic none -display none -no-reboot -snapshot \
    -kernel "$cache/kernel" -initrd "$cache/initrd" \
    -append "root=/dev/vda rw console=ttyS0 panic=-1 mitigations=off" \
    -drive "file=$cache/disk,format=raw,if=virtio" -drive "file=$scratch/test.tar,format=raw,if=virtio" \
    -serial "file:$cache/console.log" -serial stdio </dev/null | tee "$cache/test.log"
grep -Eq '^[1-9][0-9]* passed, 0 failed' "$cache/test.log" || {
    echo "The test failed. The guest's console is in $cache/console.log." >&2
    exit 1
}

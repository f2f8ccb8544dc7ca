#!/bin/sh
# Installs or upgrades Leapstat from this clone, on Debian 12 or later or Raspberry Pi OS. Run it as root.
# It keeps an existing site file, secrets and state, and starts nothing that was not running.
#
#   deploy/install.sh [WHEEL_OR_GIT_URL]
#
# With DESTDIR set, it only lays the files out under that folder, and changes neither users nor services.
set -eu

here=$(cd "$(dirname "$0")" && pwd)
source=${1:-$(dirname "$here")}
root=${DESTDIR:-}

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

[ -n "$root" ] || [ "$(id -u)" -eq 0 ] || fail "run this as root, with sudo"
python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' || fail "Leapstat needs Python 3.11 or later"
umask 022

python3 -m venv "$root/opt/leapstat" || fail "install python3-venv first: apt install python3-venv"
"$root/opt/leapstat/bin/pip" install --upgrade "$source"
# pip skips a wheel or a git URL whose version number is already installed, even if its code is newer.
[ -d "$source" ] || "$root/opt/leapstat/bin/pip" install --force-reinstall --no-deps "$source"

install -d -m 750 "$root/etc/leapstat"
# Made empty, so that they are readable by root alone before a secret is put in them.
for secret in mqtt-password home-assistant-token web-password; do
    [ -e "$root/etc/leapstat/$secret" ] || install -m 600 /dev/null "$root/etc/leapstat/$secret"
done
install -D -m 644 "$here/leapstat.service" "$root/etc/systemd/system/leapstat.service"
install -d "$root/usr/local/bin"
ln -sf /opt/leapstat/bin/leapstat "$root/usr/local/bin/leapstat"

if [ -z "$root" ]; then
    id leapstat >/dev/null 2>&1 ||
        useradd --system --user-group --home-dir /var/lib/leapstat --shell /usr/sbin/nologin leapstat
    # Files made here take the folder's group, so the service can read them and other users cannot.
    chgrp leapstat /etc/leapstat
    chmod g+s /etc/leapstat
    systemctl daemon-reload
    systemctl try-restart leapstat
fi

[ -e "$root/etc/leapstat/site.toml" ] ||
    echo "Installed. Now write /etc/leapstat/site.toml, and try a dry run before you enable the service: see docs/installing.md."

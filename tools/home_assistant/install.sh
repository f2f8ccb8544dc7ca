#!/usr/bin/env bash
# Usage: install.sh FOLDER
# Installs Home Assistant's core in the virtual environment FOLDER/env.
# It needs no root, and changes nothing outside FOLDER.
set -euo pipefail

version=3.14 # Home Assistant runs on nothing older.
suite=forky  # The first Debian release that has it.
requirements=$(realpath "$(dirname "$0")/requirements.txt")
folder=$(realpath -m "$1")
mkdir -p "$folder"

# Unpacks Python and its libraries from this machine's Debian mirror, through an apt that has its own state.
unpack_debian_python() {
    local apt=$folder/apt mirror
    mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI) $(RELEASE)' |
        awk '$1 ~ /\/debian\/?$/ && !found { print $1; found = 1 }')
    [[ $mirror ]] || { echo "Install Python $version: there is no Debian mirror to take it from." >&2; exit 1; }
    mkdir -p "$apt"/{parts,state/lists/partial,cache/archives/partial}
    touch "$apt/installed"
    echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $suite main" >"$apt/sources.list"
    cat >"$apt/apt.conf" <<END
Dir::State "$apt/state";
Dir::State::status "$apt/installed";
Dir::Cache "$apt/cache";
Dir::Etc::sourcelist "$apt/sources.list";
Dir::Etc::sourceparts "$apt/parts";
Acquire::Languages "none";
APT::Install-Recommends "false";
APT::Sandbox::User "$(id -un)";
Debug::NoLocking "true";
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
END
    apt-get -c "$apt/apt.conf" -qq update
    apt-get -c "$apt/apt.conf" -qq install --download-only "python$version" libstdc++6
    find "$apt/cache/archives" -name '*.deb' -exec dpkg-deb --extract {} "$folder/debian" \;
    rm -r "$apt"
}

if "python$version" -c '' 2>/dev/null; then
    python=$(command -v "python$version")
else
    [[ -x $folder/debian/usr/bin/python$version ]] || unpack_debian_python
    # That Python needs a newer C library than the machine's, so it is started by its own dynamic loader.
    loader=$(find "$folder/debian/usr/lib" -type f -name 'ld-linux*.so*' -print -quit)
    python=$folder/debian/usr/bin/python
    cat >"$python" <<END
#!/bin/sh
exec '$loader' --library-path '$(dirname "$loader")' --argv0 "\$0" '$python$version' "\$@"
END
    chmod +x "$python"
fi

# uv takes seconds over Home Assistant's hundred requirements, where pip takes minutes.
python3 -m venv "$folder/uv"
"$folder/uv/bin/pip" install --quiet --disable-pip-version-check uv
[[ ! -e /etc/ssl/certs/ca-certificates.crt ]] || export SSL_CERT_FILE=${SSL_CERT_FILE:-/etc/ssl/certs/ca-certificates.crt}
"$folder/uv/bin/uv" venv --quiet --clear --no-project --python "$python" "$folder/env"
"$folder/uv/bin/uv" pip install --quiet --python "$folder/env" --requirement "$requirements"
"$folder/env/bin/python" -c 'from homeassistant.const import __version__; print("Home Assistant", __version__)'

# shellcheck shell=bash
# What the scripts of this folder share. Each one makes a test server available, quickly if it
# already is, and exits non-zero if it cannot.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
# Where a script puts what is not a system package; `installed` in the testkit reads it.
# shellcheck disable=SC2034
installed="$root/target/test-servers"

# need COMMAND PACKAGE...: installs the Debian packages unless the command is there.
need() {
    local command=$1 as_root=()
    shift
    command -v "$command" >/dev/null && return
    if ! command -v apt-get >/dev/null; then
        echo "$command is missing: install $*" >&2
        return 1
    fi
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq &&
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
            apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# python_env DIR PACKAGE...: makes DIR a virtual environment that holds the packages.
python_env() {
    local home=$1
    shift
    # The list is written last, so it marks a whole installation of these very packages.
    [ "$(cat "$home/packages" 2>/dev/null)" = "$*" ] && return
    need python3 python3-venv &&
        python3 -m venv --clear "$home" &&
        "$home/bin/pip" install --quiet --disable-pip-version-check "$@" &&
        echo "$*" >"$home/packages"
}

# unpack DIR PACKAGE...: puts the files of Debian packages under DIR. Installing them instead
# would start their services, which listen on every interface.
unpack() {
    local home=$1 as_root=() package
    shift
    [ "$(cat "$home/packages" 2>/dev/null)" = "$*" ] && return
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    rm -rf "$home" && mkdir -p "$home" &&
        "${as_root[@]}" apt-get update -qq &&
        (cd "$home" && apt-get download -qq -o APT::Sandbox::User="$(id -un)" "$@") || return
    for package in "$home"/*.deb; do
        dpkg-deb --extract "$package" "$home" && rm "$package" || return
    done
    echo "$*" >"$home/packages"
}

# node_env DIR PACKAGE@VERSION...: puts npm packages in DIR/node_modules, and runs none of their
# install scripts.
node_env() {
    local home=$1
    shift
    [ "$(cat "$home/packages" 2>/dev/null)" = "$*" ] && return
    need npm npm &&
        rm -rf "$home" && mkdir -p "$home" &&
        npm install --prefix "$home" --ignore-scripts --no-package-lock --no-audit --no-fund \
            --no-update-notifier --loglevel error "$@" >/dev/null &&
        echo "$*" >"$home/packages"
}

# go_program DIR PACKAGE@VERSION: builds a Go program into DIR, with Go's telemetry off.
go_program() {
    local home=$1 package=$2
    [ "$(cat "$home/packages" 2>/dev/null)" = "$package" ] && return
    need go golang-go &&
        mkdir -p "$home/go/telemetry" && echo off >"$home/go/telemetry/mode" &&
        GOENV="$(go env GOENV)" XDG_CONFIG_HOME="$home" GOBIN="$home" \
            go install "$package" &&
        echo "$package" >"$home/packages"
}

# maven_jars DIR POM: puts the jars that POM depends on into DIR/libs.
maven_jars() {
    local home=$1 pom=$2
    # The copy of the POM is made last, so it marks a whole installation of these very versions.
    cmp -s "$pom" "$home/pom.xml" && return
    need mvn maven &&
        rm -rf "$home" &&
        mvn --batch-mode --quiet --file "$pom" dependency:copy-dependencies -DincludeScope=runtime \
            -DoutputDirectory="$home/libs" -DmarkersDirectory="$home/markers" &&
        cp "$pom" "$home/pom.xml"
}

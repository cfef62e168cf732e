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

#!/bin/sh
# The app's entry point. The variables are for running it outside Home Assistant.
set -u

supervisor=${SUPERVISOR_API:-http://supervisor}
data=${DATA_DIR:-/data}
config=${CONFIG_DIR:-/config}
scratch=${TMPDIR:-/tmp}
settings=$config/in-use.toml
export NUMBA_CACHE_DIR="${NUMBA_CACHE_DIR-$data/cache}"

child='' stopping=''
trap 'stopping=yes; [ -z "$child" ] || kill "$child"' TERM INT

# A shell acts on a signal only while it waits for a job in the background, and the signal cuts that wait short.
run() {
    "$@" &
    child=$!
    [ -z "$stopping" ] || kill "$child"
    while wait "$child"; status=$?; kill -0 "$child" 2>/dev/null; do :; done
    child=''
    return $status
}

run python -m forepeak.setup.home_assistant.app "$supervisor" "$data" "$config" "$scratch"
[ -z "$stopping" ] || exit 0
[ "$status" = 0 ] || exit "$status"

unset SUPERVISOR_TOKEN HASSIO_TOKEN
if [ -n "${FOREPEAK_PAGE__TRUSTED_PEER-}" ]; then
    forepeak serve --config "$settings" &
    page=$!
    trap 'kill "$page" 2>/dev/null' EXIT
fi
# A daemon that stops in good order has released the battery itself. One that will not stop is killed 20 s after
# it was asked to, which leaves time to do that for it.
run timeout --foreground --kill-after=20 0 forepeak run --config "$settings" && exit 0
forepeak release --config "$settings"
[ -n "$stopping" ] || exit "$status"

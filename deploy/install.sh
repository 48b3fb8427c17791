#!/bin/sh
# Install forepeak from this checkout as a systemd service, on 64-bit Raspberry Pi OS or Debian.
# Run it again to upgrade: settings and history are kept, and the old version runs until the new one works.
# With --page, it also starts the web page as a service.
set -eu

PYTHON=${PYTHON:-/usr/bin/python3}
HOME_DIR=/opt/forepeak
CONFIG=/etc/forepeak/forepeak.toml
STATE_DIR=/var/lib/forepeak
CACHE_DIR=/var/cache/forepeak
source_dir=$(cd "$(dirname "$0")/.." && pwd)

refuse() {
    printf '%s\n' "$@" >&2
    exit 1
}

as_service() {
    runuser -u forepeak -- env NUMBA_CACHE_DIR=$CACHE_DIR "$@"
}

prepare_system() {
    if [ "$PYTHON" = /usr/bin/python3 ] && ! "$PYTHON" -c 'import ensurepip' 2>/dev/null; then
        echo "Installing python3-venv."
        apt-get -qq update
        DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends python3-venv >/dev/null
    fi
    sh "$source_dir/deploy/check-system.sh" "$PYTHON"
    id forepeak >/dev/null 2>&1 ||
        useradd --system --user-group --home-dir $STATE_DIR --no-create-home --shell /usr/sbin/nologin forepeak
    install -d -m 700 -o forepeak -g forepeak /etc/forepeak $STATE_DIR $CACHE_DIR
    chown --recursive --no-dereference forepeak: /etc/forepeak
    # The default state_dir then leads there, for the service and for commands typed by hand alike.
    [ -e /etc/forepeak/state ] || ln -s $STATE_DIR /etc/forepeak/state
}

# The new version must load the user's settings and forecast with them, as the service's user.
build() {
    echo "Installing forepeak in $new."
    rm -rf "$new"
    "$PYTHON" -m venv "$new"
    "$new/bin/python" -m pip install --quiet --disable-pip-version-check --no-cache-dir --only-binary=:all: \
        --constraint "$source_dir/constraints.txt" "${source_dir}[holidays,xlsx]"
    echo "Compiling the solver, which can take minutes on a Raspberry Pi."
    as_service "$new/bin/forepeak" warm
    [ ! -e $CONFIG ] || as_service "$new/bin/forepeak" warm --config $CONFIG >/dev/null
}

abandon() {
    rm -rf "$new"
    refuse "The installation failed. Whatever was installed before is unchanged."
}

# The old daemon is stopped first, so that it is the old version that releases its battery.
switch() {
    has_systemd && systemctl --quiet is-active forepeak && systemctl stop forepeak
    ln -sfn "$new" $HOME_DIR/next
    mv -T $HOME_DIR/next $HOME_DIR/current
    ln -sf $HOME_DIR/current/bin/forepeak /usr/local/bin/forepeak
    install -D -m 644 -t /etc/systemd/system "$source_dir/deploy/forepeak.service" \
        "$source_dir/deploy/forepeak-page.service"
    rm -rf "$old"
}

has_systemd() {
    [ -d /run/systemd/system ]
}

start() {
    echo "Installed $(/usr/local/bin/forepeak --version)."
    if ! has_systemd; then
        echo "systemd is not running here, so the service was not started."
    elif systemctl daemon-reload && [ -e $CONFIG ]; then
        systemctl try-restart forepeak-page
        systemctl --quiet enable --now forepeak ${page:+"$page"}
        echo "It is running. See: sudo forepeak status --config $CONFIG"
        [ -z "$page" ] || echo "The page is on port 8099 of this machine, unless [page] in the settings says otherwise."
    fi
    [ -e $CONFIG ] || printf '%s\n' "Next, set up your site and start the service:" \
        "  sudo forepeak init --config $CONFIG" "  sudo systemctl enable --now forepeak${page:+ $page}"
}

case "$*" in
'') page='' ;;
--page) page=forepeak-page ;;
*) refuse "Usage: sudo $0 [--page]" ;;
esac

sh "$source_dir/deploy/check-system.sh"
[ "$(id -u)" = 0 ] || refuse "This needs root. Run: sudo $0"

umask 022
cd /
mkdir -p $HOME_DIR
exec 9<$HOME_DIR
flock --nonblock 9 || refuse "Another installation is under way."

# A virtual environment cannot be moved, so two folders take turns.
new=$HOME_DIR/a old=$HOME_DIR/b
[ "$(readlink $HOME_DIR/current)" != $new ] || new=$HOME_DIR/b old=$HOME_DIR/a

prepare_system
trap abandon EXIT
trap 'exit 1' HUP INT TERM
build
trap - EXIT
switch
start

#!/bin/sh
set -e

UNITS="keelwatch.service keelwatch-office.service"
SHIP_FILE=/etc/keelwatch/ship.toml
BACKUPS=/var/backups/keelwatch
BY_HAND=/opt/keelwatch/bin/keelwatch # the program, in an installation without the package
NOTES=/run/keelwatch-upgrade         # what one script tells the next

has_systemd() { [ -d /run/systemd/system ]; }

as_daemon() { (cd / && umask 007 && runuser -u keelwatch -- "$@"); }

# A ship file that cannot be read counts as a yes, so that the backup reports it.
has_ledger() {
    [ -f $SHIP_FILE ] && getent passwd keelwatch >/dev/null && /usr/bin/python3.11 -I -c '
import os, sys, tomllib
def lower(table): return {key.lower(): value for key, value in table.items()}
try:
    with open(sys.argv[1], encoding="utf-8-sig") as file:
        path = lower(lower(tomllib.loads(file.read())).get("storage", {})).get("path", "ledger.db")
    sys.exit(not os.path.exists(os.path.join(os.path.dirname(sys.argv[1]), path)))
except (ValueError, TypeError, AttributeError):
    pass' $SHIP_FILE
}

# back_up PROGRAM. It does so once in an upgrade.
back_up() {
    if [ -e $NOTES/backed-up ] || [ -n "$KEELWATCH_SKIP_BACKUP" ] || ! has_ledger; then return; fi
    [ -d $BACKUPS ] || install -d -o keelwatch -g keelwatch -m 2750 $BACKUPS
    echo "Backing up the ledger."
    if ! as_daemon "$1" backup --config $SHIP_FILE "$BACKUPS/before-upgrade-$(date -u +%Y%m%dT%H%M%S).db"; then
        echo "The ledger could not be backed up, so the upgrade stops here. The ledger is unchanged." >&2
        echo "Fix the cause above and try again. To upgrade with no backup, run:" >&2
        echo "  sudo KEELWATCH_SKIP_BACKUP=1 apt install ./keelwatch_*.deb" >&2
        exit 1
    fi
    mkdir -p $NOTES && touch $NOTES/backed-up
}

stop_services() {
    has_systemd || return 0
    for unit in $UNITS; do
        case $(systemctl is-active "$unit") in inactive | failed) continue ;; esac
        mkdir -p $NOTES && touch "$NOTES/$unit"
        systemctl stop "$unit"
    done
}

# Those that ran before, and those that a boot would start.
start_services() {
    if has_systemd; then
        systemctl daemon-reload
        for unit in $UNITS; do
            if [ -e "$NOTES/$unit" ] || systemctl -q is-enabled "$unit" 2>/dev/null; then
                echo "Starting $unit."
                systemctl start "$unit" || echo "It did not start. See: journalctl -u $unit" >&2
            fi
        done
    fi
    rm -rf $NOTES
}

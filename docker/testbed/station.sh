#!/bin/sh
# Start nginx, and then become the agent of the station that the first argument names.
set -eu
nginx="nginx -p /srv -c nginx.conf"
$nginx
exec rollcache agent --controller "$CONTROLLER" --network testbed --station "$1" \
    --origin http://testbed-origin:8080 --store /srv/store --access-log /srv/access.log \
    --nginx-dir /srv/rollcache --nginx "$nginx"

#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Show in a guest what cmsched does for an unmodified web server.
here=$(dirname "$0")
exec "$here/run.sh" -x "$here/tools/demo-guest.sh"

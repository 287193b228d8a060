# SPDX-License-Identifier: GPL-2.0
evchurn_ARCHIVES := everest shim

# SPDX-License-Identifier: GPL-2.0
evforge_ARCHIVES := everest shim cli

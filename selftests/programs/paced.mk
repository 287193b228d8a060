# SPDX-License-Identifier: GPL-2.0
paced_ARCHIVES := playback cli

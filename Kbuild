# SPDX-License-Identifier: GPL-2.0
obj-$(CMSCHED_SELFTESTS) += selftests/modeldisk/

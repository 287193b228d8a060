# SPDX-License-Identifier: GPL-2.0
obj-m += cmsched/
obj-$(CMSCHED_SELFTESTS) += selftests/modeldisk/
obj-m += everest/

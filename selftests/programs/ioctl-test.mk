# SPDX-License-Identifier: GPL-2.0
# The same checks from a 32-bit caller.
test-programs: $(O)/bin/ioctl-test32
$(O)/bin/ioctl-test32: selftests/programs/ioctl-test.c include/uapi/linux/cmsched.h
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(filter-out -fsanitize%,$(CFLAGS)) -m32 -static -o $@ $<

// SPDX-License-Identifier: GPL-2.0
/*
 * evforge DEV version|incompat|ro_compat VALUE: set a field of the superblocks.
 * evforge DEV scramble SEED: change some bytes of the log, in both copies.
 * The checksums are made to fit.
 */
#include "evtest.h"
#include "tools/everest/device.h"

static void scramble(struct device *device, const struct ev_disk_super *super)
{
	struct ev_disk_log *log = buffer_of(EV_BLOCK_SIZE);
	struct ev_device *io = &device->io;
	struct ev_load load = { 0 };
	struct ev_volume vol;

	ev_volume_init(&vol, super);
	expect(!ev_anchor_load(&vol, io, &load));
	for (long changes = 1 + below(6); changes; changes--) {
		u64 lsn = vol.tail + below(vol.head - vol.tail);
		u8 *byte;

		expect(!io->read(io, ev_log_block(&vol, 0, lsn), 1, log));
		/* The low byte of a field, mostly, so that the value stays likely. */
		byte = (u8 *)(log + 1) + (below(le16_to_cpu(log->bytes)) & (below(4) ? ~7 : ~0));
		*byte = below(2) ? *byte + below(5) - 2 : below(256);
		ev_block_seal(log, EV_LOG_MAGIC, super->header.uuid);
		for (u32 copy = 0; copy < EV_LOG_COPIES; copy++)
			expect(!io->write(io, ev_log_block(&vol, copy, lsn), 1, log));
	}
	free(log);
}

int main(int argc, char **argv)
{
	struct ev_disk_super super;
	struct device device;
	long value;

	if (argc != 4)
		errx(2, "usage: evforge DEV version|incompat|ro_compat|scramble NUMBER");
	value = atol(argv[3]);
	srand48(value);
	expect(device_open(&device, argv[1], true));
	expect(device_read_super(&device, 0, &super) != EV_SUPER_FOREIGN);

	if (!strcmp(argv[2], "version"))
		super.version = cpu_to_le32(value);
	else if (!strcmp(argv[2], "incompat"))
		super.incompat = cpu_to_le64(value);
	else if (!strcmp(argv[2], "ro_compat"))
		super.ro_compat = cpu_to_le64(value);
	else
		scramble(&device, &super);
	expect(!ev_super_write(&device.io, &super));
	return 0;
}

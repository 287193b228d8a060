// SPDX-License-Identifier: GPL-2.0
/*
 * A block driver for tests, which completes each request when a hard disk
 * would. Documentation/testing.rst lists its options.
 */
#include <linux/module.h>
#include <linux/slab.h>

#include "kernel_compat.h"
#include "firmware.h"
#include "store.h"

struct model_options {
	struct drive_params drive;
	u32 slower;
	u32 depth;
	u32 queues;
	u32 block_size;
	u32 starve_ms;
	u32 cache_kb;
	u32 fill_holes;
	u32 stall_ms;
	u32 fail;
	u32 requeue_every;
};

struct model_disk {
	struct list_head link;		/* in disks, under disks_mutex */
	struct blk_mq_tag_set set;
	struct gendisk *disk;
	struct hrtimer timer;

	spinlock_t lock;		/* options, firmware, requests */
	struct model_options options;
	struct firmware firmware;
	u32 requests;

	struct mutex pages_mutex;	/* pages */
	struct xarray pages;
};

struct model_command {
	struct firmware_command command;
	blk_status_t status;
};

static LIST_HEAD(disks);
static DEFINE_MUTEX(disks_mutex);

static void start_next(struct model_disk *md, u64 now)
{
	lockdep_assert_held(&md->lock);
	firmware_start(&md->firmware, now);
	if (md->firmware.busy_until_ns)
		hrtimer_start(&md->timer, md->firmware.busy_until_ns, HRTIMER_MODE_ABS);
}

static enum hrtimer_restart command_done(struct hrtimer *timer)
{
	struct model_disk *md = container_of(timer, struct model_disk, timer);
	struct firmware_command *done;
	unsigned long flags;

	spin_lock_irqsave(&md->lock, flags);
	done = md->firmware.active;
	start_next(md, md->firmware.busy_until_ns);
	spin_unlock_irqrestore(&md->lock, flags);
	if (done)
		blk_mq_complete_request(blk_mq_rq_from_pdu(done));
	return HRTIMER_NORESTART;
}

static void model_complete(struct request *rq)
{
	struct model_command *cmd = blk_mq_rq_to_pdu(rq);

	blk_mq_end_request(rq, cmd->status);
}

static blk_status_t model_queue_rq(struct blk_mq_hw_ctx *hctx, const struct blk_mq_queue_data *bd)
{
	struct model_disk *md = hctx->queue->queuedata;
	struct request *rq = bd->rq;
	struct model_command *cmd = blk_mq_rq_to_pdu(rq);
	bool requeue, fail, fill_holes;

	if (req_op(rq) == REQ_OP_READ)
		cmd->command.op = FIRMWARE_READ;
	else if (req_op(rq) == REQ_OP_WRITE)
		cmd->command.op = rq->cmd_flags & REQ_FUA ? FIRMWARE_WRITE_THROUGH : FIRMWARE_WRITE;
	else if (req_op(rq) == REQ_OP_FLUSH)
		cmd->command.op = FIRMWARE_FLUSH;
	else
		return BLK_STS_NOTSUPP;
	blk_mq_start_request(rq);

	spin_lock_irq(&md->lock);
	requeue = md->options.requeue_every && ++md->requests % md->options.requeue_every == 0;
	fail = !requeue && md->options.fail;
	md->options.fail -= fail;
	fill_holes = md->options.fill_holes;
	spin_unlock_irq(&md->lock);
	if (requeue) {
		blk_mq_requeue_request(rq, true);
		return BLK_STS_OK;
	}

	cmd->status = fail ? BLK_STS_IOERR : BLK_STS_OK;
	cmd->command.offset = (u64)blk_rq_pos(rq) << SECTOR_SHIFT;
	cmd->command.bytes = blk_rq_bytes(rq);

	/* The drive works while the data is copied, as it would beside DMA. */
	cmd->command.arrived_ns = ktime_get_ns();
	if (!fail && cmd->command.bytes) {
		mutex_lock(&md->pages_mutex);
		cmd->status = store_transfer(&md->pages, rq, fill_holes);
		mutex_unlock(&md->pages_mutex);
	}

	spin_lock_irq(&md->lock);
	list_add_tail(&cmd->command.link, &md->firmware.queue);
	if (!md->firmware.busy_until_ns)
		start_next(md, max(cmd->command.arrived_ns, md->firmware.drive.done_ns));
	spin_unlock_irq(&md->lock);
	return BLK_STS_OK;
}

static const struct blk_mq_ops model_mq_ops = {
	.queue_rq = model_queue_rq,
	.complete = model_complete,
};

static const struct block_device_operations model_fops = {
	.owner = THIS_MODULE,
};

#define OPTION(name) { #name, offsetof(struct model_options, name) }
#define DRIVE_OPTION(name) { #name, offsetof(struct model_options, drive.name) }

static const struct {
	const char *name;
	size_t offset;
} option_table[] = {
	DRIVE_OPTION(capacity_mb), DRIVE_OPTION(rpm), DRIVE_OPTION(zones),
	DRIVE_OPTION(outer_kbps), DRIVE_OPTION(inner_kbps), DRIVE_OPTION(bus_kbps),
	DRIVE_OPTION(seek_base_us), DRIVE_OPTION(seek_root_us), DRIVE_OPTION(knee_ppm),
	DRIVE_OPTION(line_base_us), DRIVE_OPTION(line_slope_us),
	DRIVE_OPTION(lookahead_us), DRIVE_OPTION(speed_percent),
	OPTION(slower), OPTION(depth), OPTION(queues), OPTION(block_size), OPTION(starve_ms),
	OPTION(cache_kb), OPTION(fill_holes), OPTION(stall_ms), OPTION(fail), OPTION(requeue_every),
};

static int parse_option(struct model_options *options, const char *name, const char *value)
{
	size_t i;

	if (!strcmp(name, "profile") && drive_profile(value)) {
		options->drive = *drive_profile(value);
		return 0;
	}
	for (i = 0; i < ARRAY_SIZE(option_table); i++)
		if (!strcmp(name, option_table[i].name))
			return kstrtou32(value, 0, (void *)options + option_table[i].offset);
	return -EINVAL;
}

static int parse_options(struct model_options *options, char **words)
{
	const struct drive_params *drive = &options->drive;

	for (; *words; words++) {
		char *value = *words, *name = strsep(&value, "=");

		if (!value || parse_option(options, name, value))
			return -EINVAL;
	}
	if (!drive->capacity_mb || !drive->rpm || !drive->zones || !drive->speed_percent ||
	    !options->slower || min(drive->inner_kbps, drive->bus_kbps) < options->slower ||
	    drive->outer_kbps < drive->inner_kbps || options->requeue_every == 1 ||
	    blk_validate_block_size(options->block_size))
		return -EINVAL;
	return 0;
}

static void apply_options(struct model_disk *md, const struct model_options *options)
{
	struct firmware *fw = &md->firmware;

	spin_lock_irq(&md->lock);
	md->options = *options;
	md->options.stall_ms = 0;
	fw->drive.params = options->drive;
	fw->drive.params.outer_kbps /= options->slower;
	fw->drive.params.inner_kbps /= options->slower;
	fw->drive.params.bus_kbps /= options->slower;
	fw->starve_ms = options->starve_ms;
	fw->cache_kb = options->cache_kb;
	fw->stall_ms = options->stall_ms;
	spin_unlock_irq(&md->lock);
}

static void free_disk(struct model_disk *md)
{
	hrtimer_cancel(&md->timer);
	blk_mq_free_tag_set(&md->set);
	store_free(&md->pages);
	kfree(md);
}

static int add_model(struct model_disk *md, char **words)
{
	struct model_options options = {
		.drive = *drive_profile("reference"),
		.slower = 1, .depth = 32, .queues = 1, .block_size = 512,
		.starve_ms = 500, .fill_holes = 1,
	};
	/* As an AHCI port has them. */
	struct queue_limits limits = { .max_hw_sectors = 65535, .max_segments = 168 };
	int err;

	if (md)
		return -EEXIST;
	if (parse_options(&options, words + 1))
		return -EINVAL;
	md = kzalloc(sizeof(*md), GFP_KERNEL);
	if (!md)
		return -ENOMEM;
	spin_lock_init(&md->lock);
	mutex_init(&md->pages_mutex);
	xa_init(&md->pages);
	INIT_LIST_HEAD(&md->firmware.queue);
	hrtimer_setup(&md->timer, command_done, CLOCK_MONOTONIC, HRTIMER_MODE_ABS);
	apply_options(md, &options);

	md->set.ops = &model_mq_ops;
	md->set.nr_hw_queues = options.queues;
	md->set.queue_depth = options.depth;
	md->set.numa_node = NUMA_NO_NODE;
	md->set.cmd_size = sizeof(struct model_command);
	md->set.flags = BLK_MQ_F_SHOULD_MERGE | BLK_MQ_F_BLOCKING;
	err = blk_mq_alloc_tag_set(&md->set);
	if (err) {
		kfree(md);
		return err;
	}

	limits.logical_block_size = options.block_size;
	md->disk = compat_alloc_disk(&md->set, &limits, options.cache_kb, md);
	if (IS_ERR(md->disk)) {
		err = PTR_ERR(md->disk);
		goto out_free;
	}
	md->disk->fops = &model_fops;
	strscpy(md->disk->disk_name, words[0], DISK_NAME_LEN);
	set_capacity(md->disk, drive_capacity(&options.drive) >> SECTOR_SHIFT);
	err = add_disk(md->disk);
	if (err)
		goto out_put;
	list_add(&md->link, &disks);
	return 0;

out_put:
	put_disk(md->disk);
out_free:
	free_disk(md);
	return err;
}

static int change_model(struct model_disk *md, char **words)
{
	struct model_options options;

	if (!md)
		return -ENODEV;
	options = md->options;
	if (parse_options(&options, words + 1))
		return -EINVAL;
	apply_options(md, &options);
	return 0;
}

static int remove_model(struct model_disk *md, char **words)
{
	if (!md)
		return -ENODEV;
	list_del(&md->link);
	del_gendisk(md->disk);
	put_disk(md->disk);
	free_disk(md);
	return 0;
}

/* Each parameter takes "NAME OPTION=VALUE..." and has its action as the argument. */
static int run_action(const char *text, const struct kernel_param *param)
{
	int (*action)(struct model_disk *md, char **words) = param->arg;
	struct model_disk *md, *named = NULL;
	char **words = argv_split(GFP_KERNEL, text, NULL);
	int err = -EINVAL;

	if (!words)
		return -ENOMEM;
	if (words[0]) {
		mutex_lock(&disks_mutex);
		list_for_each_entry(md, &disks, link)
			if (!strcmp(md->disk->disk_name, words[0]))
				named = md;
		err = action(named, words);
		mutex_unlock(&disks_mutex);
	}
	argv_free(words);
	return err;
}

static const struct kernel_param_ops action_ops = { .set = run_action };
module_param_cb(add, &action_ops, add_model, 0200);
module_param_cb(change, &action_ops, change_model, 0200);
module_param_cb(remove, &action_ops, remove_model, 0200);

static void __exit modeldisk_exit(void)
{
	while (!list_empty(&disks))
		remove_model(list_first_entry(&disks, struct model_disk, link), NULL);
}
module_exit(modeldisk_exit);

MODULE_DESCRIPTION("A hard disk's timing, for tests");
MODULE_LICENSE("GPL");

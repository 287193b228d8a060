// SPDX-License-Identifier: GPL-2.0
/* /sys/block/DISK/queue/iosched; Documentation/admin-guide.rst says what each file is for. */
#include "elevator_interface.h"
#include "cmsched.h"

#define PERCENT (CMS_PPM / 100)

static const char * const policy_names[] = {
	[CMSCHED_SCAN_EDF] = "scan-edf",
	[CMSCHED_GSS] = "gss",
	[CMSCHED_EDF] = "edf",
};

static ssize_t policy_show(struct elevator_queue *elevator, char *page)
{
	struct cmsched_disk *disk = elevator->elevator_data;

	return sysfs_emit(page, "%s\n", policy_names[READ_ONCE(disk->rules.policy)]);
}

static ssize_t store(struct elevator_queue *elevator, int (*set)(struct cmsched_disk *, u32),
		     u32 value, size_t count)
{
	int err;

	cmsched_lock();
	err = set(elevator->elevator_data, value);
	cmsched_unlock();
	return err ?: count;
}

#define RULE_SETTER(name, field, unit)				\
static int change_##name(struct cmsched_disk *disk, u32 value)	\
{								\
	struct cms_rules rules = disk->rules;			\
								\
	rules.field = value * (unit);				\
	return cmsched_disk_set_rules(disk, &rules);		\
}

RULE_SETTER(policy, policy, 1)
RULE_SETTER(groups, groups, 1)
RULE_SETTER(floor_percent, floor_ppm, PERCENT)

static int change_user_quota_percent(struct cmsched_disk *disk, u32 value)
{
	disk->user_quota_ppm = value * PERCENT;
	return 0;
}

static int set_time(struct cmsched_disk *disk, u64 *field, u64 ns)
{
	spin_lock_irq(&disk->lock);
	*field = ns;
	spin_unlock_irq(&disk->lock);
	return 0;
}

static int change_run_ms(struct cmsched_disk *disk, u32 value)
{
	return set_time(disk, &disk->sched.effort.run_ns, value * NSEC_PER_MSEC);
}

static int change_anticipate_us(struct cmsched_disk *disk, u32 value)
{
	return set_time(disk, &disk->sched.anticipate_ns, value * NSEC_PER_USEC);
}

static ssize_t policy_store(struct elevator_queue *elevator, const char *page, size_t count)
{
	int policy = sysfs_match_string(policy_names, page);

	return policy < 0 ? policy : store(elevator, change_policy, policy, count);
}

#define NUMBER(name, field, unit, least, most)						\
static ssize_t name##_show(struct elevator_queue *elevator, char *page)			\
{											\
	struct cmsched_disk *disk = elevator->elevator_data;				\
											\
	return sysfs_emit(page, "%llu\n", div_u64(READ_ONCE(disk->field), unit));	\
}											\
static ssize_t name##_store(struct elevator_queue *elevator, const char *page, size_t count) \
{											\
	int value;									\
	bool valid = !kstrtoint(page, 10, &value) && value >= (least) && value <= (most); \
											\
	return valid ? store(elevator, change_##name, value, count) : -EINVAL;		\
}

NUMBER(groups, rules.groups, 1, 0, CMSCHED_MAX_STREAMS)
NUMBER(floor_percent, rules.floor_ppm, PERCENT, 1, 90)
NUMBER(user_quota_percent, user_quota_ppm, PERCENT, 0, 100)
NUMBER(run_ms, sched.effort.run_ns, NSEC_PER_MSEC, 10, 2000)
NUMBER(anticipate_us, sched.anticipate_ns, NSEC_PER_USEC, 0, 10000)

static struct elv_fs_entry attrs[] = {
	__ATTR_RW(policy),
	__ATTR_RW(groups),
	__ATTR_RW(floor_percent),
	__ATTR_RW(user_quota_percent),
	__ATTR_RW(run_ms),
	__ATTR_RW(anticipate_us),
	__ATTR_NULL
};

struct elv_fs_entry *const cmsched_sysfs_attrs = attrs;

// SPDX-License-Identifier: GPL-2.0
/* /dev/cmsched: brings ioctl arguments in, and takes the answers out. */
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "cmsched.h"

bool cmsched_caller_trusted(void)
{
	return ns_capable_noaudit(&init_user_ns, CAP_SYS_ADMIN);
}

static int get_info(struct file *file, void *arg)
{
	struct cmsched_info *info = arg;

	info->abi_version = CMSCHED_ABI_VERSION;
	info->memory_limit_bytes = cmsched_memory_limit();
	info->memory_booked_bytes = cmsched_memory_booked;
	return 0;
}

static int add(struct file *file, void *arg)
{
	return cmsched_add(file, arg);
}

static int modify(struct file *file, void *arg)
{
	return cmsched_modify(arg);
}

static int remove(struct file *file, void *arg)
{
	const struct cmsched_remove *request = arg;

	return request->flags ? -EINVAL : cmsched_remove(request->id);
}

static int get_stream(struct file *file, void *arg)
{
	struct cmsched_stream_info *info = arg;

	return info->query & ~CMSCHED_NEXT ? -EINVAL : cmsched_report_stream(info);
}

static int get_disk(struct file *file, void *arg)
{
	struct cmsched_disk_info *info = arg;

	return info->query & ~CMSCHED_NEXT ? -EINVAL : cmsched_report_disk(info);
}

static int set_profile(struct file *file, void *arg)
{
	const struct cmsched_profile *profile = arg;
	struct cmsched_disk *disk = cmsched_disk_find(profile->dev);

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (profile->flags)
		return -EINVAL;
	return disk ? cmsched_disk_set_profile(disk, profile) : -ENODEV;
}

static int get_profile(struct file *file, void *arg)
{
	struct cmsched_profile *profile = arg;
	struct cmsched_disk *disk = cmsched_disk_find(profile->dev);

	if (profile->flags)
		return -EINVAL;
	if (!disk)
		return -ENODEV;
	if (!disk->profile)
		return -ENODATA;
	*profile = *disk->profile;
	return 0;
}

/* ADD takes cmsched_mutex itself, once it has done what may wait for I/O. */
static const struct {
	unsigned int command;
	int (*handle)(struct file *file, void *arg);
} calls[] = {
	{ CMSCHED_IOC_GET_INFO, get_info },
	{ CMSCHED_IOC_ADD, add },
	{ CMSCHED_IOC_MODIFY, modify },
	{ CMSCHED_IOC_REMOVE, remove },
	{ CMSCHED_IOC_GET_STREAM, get_stream },
	{ CMSCHED_IOC_GET_DISK, get_disk },
	{ CMSCHED_IOC_SET_PROFILE, set_profile },
	{ CMSCHED_IOC_GET_PROFILE, get_profile },
};

static long cmsched_ioctl(struct file *file, unsigned int command, unsigned long address)
{
	void __user *user = (void __user *)address;
	unsigned int number = _IOC_NR(command);
	size_t known;
	u32 size, *arg;
	int err;

	/* The size in the command is that of the caller's headers, which may be newer. */
	if (number >= ARRAY_SIZE(calls) || (command ^ calls[number].command) & ~IOCSIZE_MASK)
		return -ENOTTY;
	command = calls[number].command;
	known = _IOC_SIZE(command);
	if (get_user(size, (u32 __user *)user))
		return -EFAULT;
	if (size < known)
		return -EINVAL;
	if (size > _IOC_SIZEMASK)
		return -E2BIG;
	arg = kmalloc(known, GFP_KERNEL);
	if (!arg)
		return -ENOMEM;
	err = copy_struct_from_user(arg, known, user, size);
	/* Find out now if the answer cannot be delivered, while nothing has changed. */
	if (!err && _IOC_DIR(command) & _IOC_READ && copy_to_user(user, arg, known))
		err = -EFAULT;
	if (err)
		goto out;

	if (command != CMSCHED_IOC_ADD)
		cmsched_lock();
	err = calls[number].handle(file, arg);
	if (command != CMSCHED_IOC_ADD)
		cmsched_unlock();

	/* A refusal has an answer too. */
	*arg = size;
	if (_IOC_DIR(command) & _IOC_READ && copy_to_user(user, arg, known))
		err = -EFAULT;
out:
	kfree(arg);
	return err;
}

static int cmsched_close(struct inode *inode, struct file *file)
{
	cmsched_events_close(file);
	cmsched_end_tied(file);
	return 0;
}

static const struct file_operations cmsched_fops = {
	.owner = THIS_MODULE,
	.open = cmsched_events_open,
	.release = cmsched_close,
	.read = cmsched_events_read,
	.poll = cmsched_events_poll,
	.unlocked_ioctl = cmsched_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

struct miscdevice cmsched_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "cmsched",
	.mode = 0660,
	.fops = &cmsched_fops,
};

// SPDX-License-Identifier: GPL-2.0
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/sched/mm.h>

#include "title.h"

#define CREATE_TRACE_POINTS
#include "trace.h"

DEFINE_MUTEX(cmsched_mutex);
static unsigned int holders_allocation_flags;

struct workqueue_struct *cmsched_wq;

void cmsched_lock(void)
{
	mutex_lock(&cmsched_mutex);
	holders_allocation_flags = memalloc_noio_save();
}

void cmsched_unlock(void)
{
	memalloc_noio_restore(holders_allocation_flags);
	mutex_unlock(&cmsched_mutex);
}

static int __init cmsched_init(void)
{
	int err = cmsched_tags_init();

	if (err)
		return err;
	/* Reading ahead has deadlines, and blocks: each reader may need a thread. */
	cmsched_wq = alloc_workqueue("cmsched", WQ_UNBOUND | WQ_HIGHPRI | WQ_FREEZABLE,
				     WQ_MAX_ACTIVE);
	if (!cmsched_wq)
		return -ENOMEM;
	err = cmsched_titles_init();
	if (err)
		goto out_queue;
	err = misc_register(&cmsched_device);
	if (err)
		goto out_titles;
	err = cmsched_elevator_register();
	if (!err)
		return 0;

	misc_deregister(&cmsched_device);
out_titles:
	cmsched_titles_exit();
out_queue:
	destroy_workqueue(cmsched_wq);
	return err;
}
module_init(cmsched_init);

/* Each disk holds the module, and reservations end with their disks. */
static void __exit cmsched_exit(void)
{
	cmsched_elevator_unregister();
	misc_deregister(&cmsched_device);
	cmsched_reservations_exit();
	destroy_workqueue(cmsched_wq);
	cmsched_titles_exit();
}
module_exit(cmsched_exit);

MODULE_DESCRIPTION("I/O scheduler with guaranteed rates for continuous media");
MODULE_LICENSE("GPL");
MODULE_ALIAS("cmsched-iosched");

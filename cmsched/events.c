// SPDX-License-Identifier: GPL-2.0
/* Events, queued for each open file of the device that can be read. */
#include <linux/kfifo.h>
#include <linux/poll.h>
#include <linux/slab.h>

#include "cmsched.h"

#define QUEUED_EVENTS 256

/* Under listeners_lock, apart from what never changes. */
struct listener {
	struct list_head link;
	kuid_t uid;
	bool trusted;
	wait_queue_head_t wait;
	u64 lost;
	DECLARE_KFIFO(events, struct cmsched_event, QUEUED_EVENTS);
};

static LIST_HEAD(listeners);
static DEFINE_SPINLOCK(listeners_lock);

int cmsched_events_open(struct inode *inode, struct file *file)
{
	struct listener *listener = kvzalloc(sizeof(*listener), GFP_KERNEL_ACCOUNT);

	if (!listener)
		return -ENOMEM;
	listener->uid = current_uid();
	listener->trusted = cmsched_caller_trusted();
	init_waitqueue_head(&listener->wait);
	INIT_KFIFO(listener->events);
	spin_lock_irq(&listeners_lock);
	list_add(&listener->link, &listeners);
	spin_unlock_irq(&listeners_lock);
	file->private_data = listener;
	return stream_open(inode, file);
}

void cmsched_events_close(struct file *file)
{
	struct listener *listener = file->private_data;

	spin_lock_irq(&listeners_lock);
	list_del(&listener->link);
	spin_unlock_irq(&listeners_lock);
	kvfree(listener);
}

/* May be called from an interrupt. */
void cmsched_notify(const struct cmsched_res *res, struct cmsched_event event)
{
	struct listener *listener;
	unsigned long flags;

	event.size = sizeof(event);
	event.id = res->id;
	event.time_ns = ktime_get_ns();
	spin_lock_irqsave(&listeners_lock, flags);
	list_for_each_entry(listener, &listeners, link) {
		if (!listener->trusted && (res->trusted || !uid_eq(listener->uid, res->uid)))
			continue;
		/* Once one is lost so are the rest, until the reader has been told. */
		if (listener->lost || !kfifo_put(&listener->events, event))
			listener->lost++;
		wake_up_interruptible(&listener->wait);
	}
	spin_unlock_irqrestore(&listeners_lock, flags);
}

static bool has_event(struct listener *listener)
{
	return !kfifo_is_empty(&listener->events) || READ_ONCE(listener->lost);
}

static bool take_event(struct listener *listener, struct cmsched_event *event)
{
	bool taken;

	spin_lock_irq(&listeners_lock);
	taken = has_event(listener);
	if (taken && !kfifo_get(&listener->events, event)) {
		*event = (struct cmsched_event){
			.size = sizeof(*event),
			.type = CMSCHED_EVENT_LOST,
			.time_ns = ktime_get_ns(),
			.value = listener->lost,
		};
		listener->lost = 0;
	}
	spin_unlock_irq(&listeners_lock);
	return taken;
}

ssize_t cmsched_events_read(struct file *file, char __user *buf, size_t count, loff_t *pos)
{
	struct listener *listener = file->private_data;
	struct cmsched_event event;
	size_t done = 0;

	if (count < sizeof(event))
		return -EINVAL;
	while (count - done >= sizeof(event)) {
		if (take_event(listener, &event)) {
			if (copy_to_user(buf + done, &event, sizeof(event)))
				return done ?: -EFAULT;
			done += sizeof(event);
		} else if (done) {
			break;
		} else if (file->f_flags & O_NONBLOCK) {
			return -EAGAIN;
		} else if (wait_event_interruptible(listener->wait, has_event(listener))) {
			return -ERESTARTSYS;
		}
	}
	return done;
}

__poll_t cmsched_events_poll(struct file *file, struct poll_table_struct *table)
{
	struct listener *listener = file->private_data;

	poll_wait(file, &listener->wait, table);
	return has_event(listener) ? EPOLLIN | EPOLLRDNORM : 0;
}

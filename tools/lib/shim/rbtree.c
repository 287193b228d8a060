// SPDX-License-Identifier: GPL-2.0
#include <stdint.h>

#include <linux/rbtree.h>

/* Parents outrank their children; ranks are as good as random. */
static u64 rank(const struct rb_node *node)
{
	u64 mixed = (uintptr_t)node * 0x9e3779b97f4a7c15;

	return (mixed ^ mixed >> 29) * 0xbf58476d1ce4e5b9;
}

static struct rb_node **link_to(struct rb_node *node, struct rb_root *root)
{
	if (!node->parent)
		return &root->rb_node;
	return node->parent->rb_left == node ? &node->parent->rb_left : &node->parent->rb_right;
}

static void lift(struct rb_node *node, struct rb_root *root)
{
	struct rb_node *parent = node->parent;
	struct rb_node **inner = parent->rb_left == node ? &node->rb_right : &node->rb_left;

	*link_to(node, root) = *inner;
	if (*inner)
		(*inner)->parent = parent;
	*link_to(parent, root) = node;
	node->parent = parent->parent;
	parent->parent = node;
	*inner = parent;
}

static void attach(struct rb_node *node, struct rb_node **link, struct rb_root *root)
{
	*link = node;
	while (node->parent && rank(node) > rank(node->parent))
		lift(node, root);
}

void rb_add(struct rb_node *node, struct rb_root *root,
	    bool (*less)(struct rb_node *, const struct rb_node *))
{
	struct rb_node **link = &root->rb_node;

	*node = (struct rb_node){ 0 };
	while (*link) {
		node->parent = *link;
		link = less(node, *link) ? &(*link)->rb_left : &(*link)->rb_right;
	}
	attach(node, link, root);
}

struct rb_node *rb_find_add(struct rb_node *node, struct rb_root *root,
			    int (*compare)(struct rb_node *, const struct rb_node *))
{
	struct rb_node **link = &root->rb_node;

	*node = (struct rb_node){ 0 };
	while (*link) {
		int order = compare(node, *link);

		if (!order)
			return *link;
		node->parent = *link;
		link = order < 0 ? &(*link)->rb_left : &(*link)->rb_right;
	}
	attach(node, link, root);
	return NULL;
}

void rb_erase(struct rb_node *node, struct rb_root *root)
{
	while (node->rb_left || node->rb_right) {
		struct rb_node *left = node->rb_left, *right = node->rb_right;

		lift(left && (!right || rank(left) > rank(right)) ? left : right, root);
	}
	*link_to(node, root) = NULL;
}

static struct rb_node *leftmost(struct rb_node *node)
{
	while (node && node->rb_left)
		node = node->rb_left;
	return node;
}

struct rb_node *rb_first(const struct rb_root *root)
{
	return leftmost(root->rb_node);
}

struct rb_node *rb_next(const struct rb_node *node)
{
	if (node->rb_right)
		return leftmost(node->rb_right);
	while (node->parent && node->parent->rb_right == node)
		node = node->parent;
	return node->parent;
}

struct rb_node *rb_prev(const struct rb_node *node)
{
	struct rb_node *before = node->rb_left;

	while (before && before->rb_right)
		before = before->rb_right;
	if (before)
		return before;
	while (node->parent && node->parent->rb_left == node)
		node = node->parent;
	return node->parent;
}

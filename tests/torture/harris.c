/* Harris's original list. Readers walk through marked nodes, and one compare-and-swap unlinks a
 * whole run of them, whose inner nodes are then neither freed nor held. Only insertions unlink, so
 * that runs grow. */
#include "set.h"

static struct node head;

/* Neighbours that were not marked, and the first of the marked nodes between them, or `right`. */
struct window {
    struct node *left, *run, *right;
};

static struct window walk(uint64_t key)
{
    struct window at = {&head, head.next[0], NULL};
    for (struct node *next = at.run; (at.right = with_mark(next, false));) {
        visit(at.right);
        if (is_marked(next = at.right->next[0]))
            continue;
        if (at.right->value >= key)
            break;
        at.left = at.right;
        at.run = next;
    }
    return at;
}

static struct node *find(uint64_t key)
{
    struct node *node = walk(key).right;
    return node && node->value == key ? node : NULL;
}

static struct node *after(const struct node *node)
{
    return with_mark(node->next[0], false);
}

static bool unlink_run(struct window at)
{
    if (!swing(&at.left->next[0], at.run, at.right))
        return false;
    struct run run = {.first = at.run};
    for (struct node *node = at.run; node != at.right; node = after(node))
        run.length++;
    set_unlinked(run);
    return true;
}

static void read_on(struct run run)
{
    for (struct node *node = run.first; node; node = after(node))
        visit(node);
}

static void dispose(struct run run)
{
    for (struct node *node = run.first, *next; run.length--; node = next) {
        next = after(node);
        set_dispose(node);
    }
}

static bool contains(uint64_t key)
{
    return find(key);
}

static bool insert(uint64_t key)
{
    for (struct node *node = node_new(key, 1);;) {
        struct window at = walk(key);
        if (at.run != at.right && !unlink_run(at))
            continue;
        if (at.right && at.right->value == key) {
            node_dispose(node);
            return false;
        }
        node->next[0] = at.right;
        if (swing(&at.left->next[0], at.right, node))
            return true;
    }
}

static bool erase(uint64_t key)
{
    struct node *node = find(key);
    return node && mark(&node->next[0]);
}

static const struct set set = {contains, insert, erase, 1, read_on, dispose};

const struct structure harris = {"harris", set_fill, set_operate, set_drain, REACHED, .set = &set};

/* Natarajan and Mittal's search tree, whose keys are in its leaves. A mark on an edge erases the
 * leaf below it, and a tag freezes the edge beside that one. One compare-and-swap unlinks a whole
 * path of tagged edges with its leaves. Most erasures leave that to others, so that paths grow. */
#include "set.h"

enum { TAG = 2, DESCENTS = 32 };

static struct node root = {.value = UINT64_MAX};

/* The edge from `ancestor` to `successor` is the last above `parent` that has no tag. */
struct path {
    struct node *ancestor, *successor, *parent, *leaf;
    struct node *edge; /* from `parent` to `leaf`, with its bits */
};

static struct node *target(const struct node *edge)
{
    return (struct node *)((uintptr_t)with_mark(edge, false) & ~(uintptr_t)TAG);
}

static unsigned side(const struct node *node, uint64_t key)
{
    return key >= node->value;
}

static struct node *_Atomic *toward(struct node *node, uint64_t key)
{
    return &node->next[side(node, key)];
}

static struct path seek(uint64_t key)
{
    struct path at = {.parent = &root, .edge = root.next[0]};
    for (;;) {
        visit(at.leaf = target(at.edge));
        struct node *below = *toward(at.leaf, key);
        if (!below)
            return at;
        if (!((uintptr_t)at.edge & TAG)) {
            at.ancestor = at.parent;
            at.successor = at.leaf;
        }
        at.parent = at.leaf;
        at.edge = below;
    }
}

static bool has_key(struct path at, uint64_t key)
{
    return at.leaf->value == key && !is_marked(at.edge);
}

/* Tags the edge that is to outlive `parent`, one of whose edges is marked, and returns its side. */
static unsigned freeze(struct node *parent, uint64_t key)
{
    unsigned kept = side(parent, key) ^ is_marked(*toward(parent, key));
    struct node *edge;
    do
        edge = parent->next[kept];
    while (!swing(&parent->next[kept], edge, (struct node *)((uintptr_t)edge | TAG)));
    return kept;
}

static void prune(struct path at, uint64_t key)
{
    if (!at.ancestor)
        fail("unsafe: the root's edge is marked");
    unsigned kept = freeze(at.parent, key);
    struct node *edge = at.parent->next[kept];
    if (!swing(toward(at.ancestor, key), at.successor, with_mark(target(edge), is_marked(edge))))
        return;
    struct run run = {at.successor, 1, kept, key};
    for (struct node *node = run.first; node != at.parent; node = target(*toward(node, key)))
        run.length++;
    set_unlinked(run);
}

/* Not the whole subtree: its history has no bound. */
static void read_on(struct run run)
{
    for (unsigned i = 0; i < DESCENTS; i++)
        for (struct node *node = run.first; node; node = target(node->next[roll(2)]))
            visit(node);
}

static void dispose(struct run run)
{
    for (struct node *node = run.first, *next; run.length--; node = next) {
        unsigned onward = run.length ? side(node, run.key) : run.last_side;
        struct node *leaf = target(node->next[!onward]);
        next = target(node->next[onward]);
        set_dispose(node);
        set_dispose(leaf);
    }
}

static bool contains(uint64_t key)
{
    return has_key(seek(key), key);
}

static bool insert(uint64_t key)
{
    for (struct path at; !has_key(at = seek(key), key);) {
        if (at.edge != at.leaf) {
            prune(at, key);
            continue;
        }
        struct node *leaf = node_new(key, 1);
        struct node *fork = node_new(key > at.leaf->value ? key : at.leaf->value, 1);
        fork->next[side(fork, key)] = leaf;
        fork->next[!side(fork, key)] = at.leaf;
        if (swing(toward(at.parent, key), at.leaf, fork))
            return true;
        node_dispose(fork);
        node_dispose(leaf);
    }
    return false;
}

static bool erase(uint64_t key)
{
    for (struct path at; has_key(at = seek(key), key);) {
        if (at.edge != at.leaf) {
            prune(at, key);
        } else if (swing(toward(at.parent, key), at.leaf, with_mark(at.leaf, true))) {
            roll(4) ? (void)freeze(at.parent, key) : prune(at, key);
            return true;
        }
    }
    return false;
}

static void create(void)
{
    root.next[0] = node_new(MAX_KEYS, 1);
    set_fill();
}

static const struct set set = {contains, insert, erase, 2, read_on, dispose};

const struct structure tree = {"tree", create, set_operate, set_drain, REACHED, .set = &set};

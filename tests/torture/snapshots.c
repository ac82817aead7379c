/* Copy-on-write. A writer builds the next version of a large structure, swaps it in, and frees the
 * old one while readers walk through it. A version is a list of rows, each with a short list of its
 * own; every node has the version's number. */
#include "torture.h"

enum { LEAST_ROWS = 1500, ROWS_A_KEY = 4, CELLS = 4 };
enum { NEXT, INNER };

static struct node *_Atomic current;

static unsigned rows(void)
{
    return LEAST_ROWS + ROWS_A_KEY * plan.keys;
}

/* How many nodes hang from the node that has `left` others after it. */
static unsigned inner_length(unsigned left)
{
    return left % CELLS;
}

static struct node *build(uint64_t version, unsigned length)
{
    struct node *first = NULL;
    for (unsigned left = 0; left < length; left++) {
        struct node *node = node_new(version, 1);
        node->next[NEXT] = first;
        node->next[INNER] = build(version, inner_length(left));
        first = node;
    }
    return first;
}

static void walk(struct node *node, uint64_t version, unsigned length)
{
    for (unsigned left = length; left--; node = node->next[NEXT]) {
        if (!node)
            fail("unsafe: version %lu has lost nodes", version);
        visit(node);
        if (node->value != version)
            fail("unsafe: version %lu has a node of version %lu", version, node->value);
        walk(node->next[INNER], version, inner_length(left));
    }
}

/* A node goes after those that hang from it, as in a destructor. */
static void destroy(struct node *node)
{
    for (struct node *next; node; node = next) {
        next = node->next[NEXT];
        destroy(node->next[INNER]);
        node_dispose(node);
    }
}

static void create(void)
{
    current = build(0, rows());
}

static void read_or_replace(void)
{
    struct node *seen = current;
    uint64_t version = seen->value;
    linger(4);
    walk(seen, version, rows());
    if (roll(2))
        return;
    /* The last writer wins, so that versions change as fast as they can be built. */
    struct node *fresh = build(++self->produced * MAX_WORKERS + self->index, rows());
    self->balance += mix(fresh->value);
    seen = atomic_exchange(&current, fresh);
    self->balance -= mix(seen->value);
    destroy(seen);
}

static void drain(void)
{
    struct node *last = atomic_exchange(&current, NULL);
    self->balance -= mix(last->value);
    destroy(last);
}

const struct structure snapshots = {"snapshots", create,  read_or_replace,
                                    drain,       REACHED, .bulky = true};

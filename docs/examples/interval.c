/* A tree of sums whose writers copy a path and swap the root, read in intervals.
 *
 *   cc -O2 interval.c $(pkg-config --cflags --libs hp)
 *
 * Links never change, so a whole version is alive when its root is loaded, and that one
 * hp_interval_load covers it. The main thread sits on the first version throughout. A read section
 * would hold back every node that the writers retire meanwhile. */
#include <hp.h>

#include "example.h"

enum { DEPTH = 6 };

struct tree {
    hp_era born;
    uint64_t sum;
    struct tree *child[2];
};

static struct tree *_Atomic root;

static struct tree *tree_new(uint64_t sum, struct tree *left, struct tree *right)
{
    struct tree *fresh = malloc(sizeof *fresh);
    if (!fresh)
        abort();
    *fresh = (struct tree){hp_era_now(), sum, {left, right}};
    return fresh;
}

static struct tree *zeroes(unsigned depth)
{
    return depth ? tree_new(0, zeroes(depth - 1), zeroes(depth - 1)) : NULL;
}

static bool adds_up(const struct tree *at)
{
    return !at->child[0] || (at->sum == at->child[0]->sum + at->child[1]->sum &&
                             adds_up(at->child[0]) && adds_up(at->child[1]));
}

/* The bits of `path` choose a leaf, which gains one. */
static struct tree *copy_path(const struct tree *at, uint64_t path)
{
    if (!at)
        return NULL;
    struct tree *copy = tree_new(at->sum + 1, at->child[0], at->child[1]);
    copy->child[path & 1] = copy_path(at->child[path & 1], path >> 1);
    return copy;
}

static void retire_path(struct tree *at, uint64_t path)
{
    for (struct tree *next; at; at = next, path >>= 1) {
        next = at->child[path & 1];
        hp_retire_born(at, at->born, free);
    }
}

static uint64_t increment(uint64_t path)
{
    hp_interval_begin();
    struct tree *old = hp_interval_load(&root), *seen = old, *copy = copy_path(old, path);
    bool swapped = atomic_compare_exchange_strong(&root, &seen, copy);
    hp_interval_end();
    retire_path(swapped ? old : copy, path);
    return swapped;
}

int main(int argc, char **argv)
{
    root = zeroes(DEPTH);
    hp_interval_begin();
    const struct tree *first = hp_interval_load(&root);
    uint64_t increments = run_workers(argc, argv, increment);
    hp_reclaim();
    bool ok = first->sum == 0 && adds_up(first) && root->sum == increments && adds_up(root);

    hp_stats stats;
    hp_stats_get(&stats, sizeof stats);
    printf("%ju of %ju retired nodes are held back\n", (uintmax_t)stats.pending,
           (uintmax_t)stats.retired);
    hp_interval_end();
    return verdict(ok);
}

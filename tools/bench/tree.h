/* A binary trie, over the scheme of the including file. Readers take no lock; writers share one.
 * A writer marks every link of a branch before it unlinks the branch, so a link with no mark leads
 * to a node that is not retired yet. */
#ifndef TREE_H
#define TREE_H

#include <sched.h>

#include "structures.h"

enum { TREE_DEPTH = 14 };

static struct {
    ISOLATED struct node root;
    ISOLATED bool locked;
} tree;

INLINE struct node **child(struct node *node, uint64_t key, unsigned depth)
{
    return key >> depth & 1 ? &node->right : &node->next;
}

INLINE void tree_lock(void)
{
    while (__atomic_exchange_n(&tree.locked, true, __ATOMIC_ACQUIRE))
        sched_yield();
}

INLINE bool tree_contains(struct local *local, uint64_t key)
{
    struct node *node = &tree.root;
    enter(local);
    for (unsigned depth = 0; node && depth < TREE_DEPTH; depth++) {
        node = protect(local, depth % 2, child(node, key, depth), MARKABLE);
        node = is_marked(node) ? NULL : node;
    }
    leave(local, 2);
    return node;
}

INLINE bool tree_insert(struct local *local, uint64_t key)
{
    struct node *node = &tree.root;
    bool added = false;
    tree_lock();
    for (unsigned depth = 0; depth < TREE_DEPTH; depth++) {
        struct node **link = child(node, key, depth);
        if ((added = !*link))
            STORE(link, node_new(local, 0));
        node = *link;
    }
    STORE(&tree.locked, false);
    return added;
}

INLINE bool tree_erase(struct local *local, uint64_t key)
{
    struct node *path[TREE_DEPTH + 1] = {&tree.root};
    unsigned depth = 0, fork = 0; /* below the last fork, the branch has this key only */
    tree_lock();
    for (; depth < TREE_DEPTH && (path[depth + 1] = *child(path[depth], key, depth)); depth++)
        fork = *child(path[depth], ~key, depth) ? depth : fork;
    bool found = depth == TREE_DEPTH;
    if (found) {
        for (depth = fork + 1; depth < TREE_DEPTH; depth++)
            STORE(child(path[depth], key, depth), marked(path[depth + 1]));
        STORE(child(path[fork], key, fork), (struct node *)NULL);
    }
    STORE(&tree.locked, false);
    while (found && fork < TREE_DEPTH)
        retire(local, path[++fork]);
    return found;
}

#endif

/* Treiber's stack, Michael and Scott's queue, and Michael's list and hash table, over the scheme
 * of the including file. Keys are never 0, which stands for "empty". */
#ifndef STRUCTURES_H
#define STRUCTURES_H

#include "scheme.h"

INLINE bool swap_link(struct node **link, struct node *expected, struct node *desired)
{
    return __atomic_compare_exchange_n(link, &expected, desired, false, __ATOMIC_SEQ_CST,
                                       __ATOMIC_RELAXED);
}

INLINE struct node *node_new(struct local *local, uint64_t key)
{
    struct node *node = allocate(local);
    node->next = NULL;
    node->key = key;
    return node;
}

/* The stack uses `head` only. */
static struct {
    ISOLATED struct node *head;
    ISOLATED struct node *tail;
} ends;

INLINE void stack_push(struct local *local, uint64_t key)
{
    struct node *node = node_new(local, key), *top;
    do {
        top = LOAD(&ends.head);
        node->next = top;
    } while (!swap_link(&ends.head, top, node));
}

INLINE uint64_t stack_pop(struct local *local)
{
    struct node *top;
    enter(local);
    do
        top = protect(local, 0, &ends.head, BARE);
    while (top && !swap_link(&ends.head, top, LOAD(&top->next)));
    uint64_t key = top ? top->key : 0;
    leave(local, 1);
    if (top)
        retire(local, top);
    return key;
}

INLINE uint64_t read_key(struct local *local, struct node **source)
{
    enter(local);
    uint64_t key = protect(local, 0, source, BARE)->key;
    leave(local, 1);
    return key;
}

/* The workload never empties the stack. */
INLINE uint64_t stack_peek(struct local *local)
{
    return read_key(local, &ends.head);
}

INLINE void queue_push(struct local *local, uint64_t key)
{
    struct node *node = node_new(local, key), *last, *next;
    enter(local);
    do {
        last = protect(local, 0, &ends.tail, BARE);
        next = LOAD(&last->next);
        if (next)
            swap_link(&ends.tail, last, next);
    } while (next || !swap_link(&last->next, NULL, node));
    swap_link(&ends.tail, last, node);
    leave(local, 1);
}

/* Protects the dummy node and the one after it, which it returns. */
INLINE struct node *queue_front(struct local *local, struct node **dummy)
{
    struct node *front;
    do {
        *dummy = protect(local, 0, &ends.head, BARE);
        front = protect(local, 1, &(*dummy)->next, BARE);
    } while (LOAD(&ends.head) != *dummy);
    return front;
}

INLINE uint64_t queue_pop(struct local *local)
{
    struct node *dummy, *front;
    enter(local);
    while ((front = queue_front(local, &dummy))) {
        if (LOAD(&ends.tail) == dummy)
            swap_link(&ends.tail, dummy, front);
        else if (swap_link(&ends.head, dummy, front))
            break;
    }
    uint64_t key = front ? front->key : 0;
    leave(local, 2);
    if (front)
        retire(local, dummy);
    return key;
}

INLINE uint64_t queue_peek(struct local *local)
{
    struct node *dummy;
    enter(local);
    struct node *front = queue_front(local, &dummy);
    uint64_t key = front ? front->key : 0;
    leave(local, 2);
    return key;
}

struct position {
    struct node **link; /* leads to `node` */
    struct node *node;  /* the first whose key is not smaller, or NULL */
};

/* One protect a node: the slots change roles, and no hazard is copied. A link that is not marked
 * comes from a node that is still in the list, so its target was reachable when protected. */
INLINE bool list_try_find(struct local *local, struct node **head, uint64_t key,
                          struct position *at)
{
    unsigned behind = 2, here = 0, ahead = 1;
    at->link = head;
    at->node = protect(local, here, head, BARE);
    while (at->node) {
        struct node *next = protect(local, ahead, &at->node->next, MARKABLE);
        unsigned spare;
        if (__builtin_expect(is_marked(next), 0)) {
            next = unmarked(next);
            if (!swap_link(at->link, at->node, next))
                return false;
            retire(local, at->node);
            spare = here;
        } else if (at->node->key >= key) {
            break;
        } else {
            at->link = &at->node->next;
            spare = behind;
            behind = here;
        }
        here = ahead;
        ahead = spare;
        at->node = next;
    }
    return true;
}

INLINE bool list_find(struct local *local, struct node **head, uint64_t key, struct position *at)
{
    while (!list_try_find(local, head, key, at))
        ;
    return at->node && at->node->key == key;
}

INLINE bool list_contains(struct local *local, struct node **head, uint64_t key)
{
    struct position at;
    enter(local);
    bool found = list_find(local, head, key, &at);
    leave(local, SLOTS);
    return found;
}

INLINE bool list_insert(struct local *local, struct node **head, uint64_t key)
{
    struct position at;
    struct node *node = NULL;
    bool found;
    enter(local);
    while (!(found = list_find(local, head, key, &at))) {
        node = node ? node : node_new(local, key);
        node->next = at.node;
        if (swap_link(at.link, at.node, node))
            break;
    }
    leave(local, SLOTS);
    if (found && node)
        retire(local, node);
    return !found;
}

/* If the unlink fails, a later search finishes it. */
INLINE bool list_erase(struct local *local, struct node **head, uint64_t key)
{
    struct position at;
    bool found, unlinked = false;
    enter(local);
    while ((found = list_find(local, head, key, &at))) {
        struct node *next = unmarked(LOAD(&at.node->next));
        if (swap_link(&at.node->next, next, marked(next))) {
            unlinked = swap_link(at.link, at.node, next);
            break;
        }
    }
    leave(local, SLOTS);
    if (unlinked)
        retire(local, at.node);
    return found;
}

/* A hash table of lists; with one bucket it is the plain list, and with none the tree of tree.h.
 * Both numbers are powers of two. */
struct set_shape {
    unsigned buckets, keys;
};

enum { MAX_BUCKETS = 4096 };

static ISOLATED struct node *buckets[MAX_BUCKETS];

INLINE struct node **bucket_of(struct set_shape shape, uint64_t key)
{
    return &buckets[key & (shape.buckets - 1)];
}

#endif

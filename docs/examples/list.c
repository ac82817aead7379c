/* A sorted lock-free set (Harris's list, in Michael's form) with two hazards and plain free().
 *
 *   cc -O2 list.c $(pkg-config --cflags --libs hpshim)
 *
 * Bit 0 of `next` marks a node as deleted. A deleted node's successor may be gone already, and no
 * hazard can be checked against such a link. So a search never steps through a deleted node: it
 * unlinks it, or starts again. To walk straight through, use a read section or HP_MODE=auto. */
#include <hp.h>

#include "example.h"

HP_DEFAULT_OPTIONS("HP_MODE=explicit");

enum { KEYS = 256 };

static node *_Atomic head;

static node *with_mark(node *pointer, bool mark)
{
    return (node *)(((uintptr_t)pointer & ~(uintptr_t)1) | mark);
}

/* Where a key belongs. Slots 0 and 1 protect `at` and the node that holds `link`. */
struct position {
    node *_Atomic *link;
    node *at; /* the first node whose key is not smaller, or NULL */
};

/* Returns false if the list changed under it. */
static bool search(uint64_t key, struct position *found)
{
    node *_Atomic *link = &head;
    node *at = head;
    for (unsigned slot = 0; at;) {
        /* `at` has no mark, so this also fails if the node that holds `link` is deleted. */
        if (!hp_try_protect(slot, &at, link))
            return false;
        node *marked_next = at->next, *next = with_mark(marked_next, false);
        if (next != marked_next) {
            if (!atomic_compare_exchange_strong(link, &at, next))
                return false;
            free(at);
        } else if (at->value >= key) {
            break;
        } else {
            /* The slots take turns, so the hazard on `at` stays where it is. */
            link = &at->next;
            slot ^= 1;
        }
        at = next;
    }
    *found = (struct position){link, at};
    return true;
}

static bool find(uint64_t key, struct position *found)
{
    while (!search(key, found))
        ;
    return found->at && found->at->value == key;
}

static bool insert(uint64_t key)
{
    node *fresh = node_new(key);
    struct position found;
    while (!find(key, &found)) {
        atomic_store_explicit(&fresh->next, found.at, memory_order_relaxed);
        if (atomic_compare_exchange_strong(found.link, &found.at, fresh))
            return true;
    }
    free(fresh);
    return false;
}

static bool erase(uint64_t key)
{
    struct position found;
    while (find(key, &found)) {
        node *next = with_mark(found.at->next, false);
        if (atomic_compare_exchange_strong(&found.at->next, &next, with_mark(next, true))) {
            find(key, &found); /* unlinks and frees it */
            return true;
        }
    }
    return false;
}

static uint64_t operate(uint64_t random)
{
    uint64_t key = random / 2 % KEYS + 1, change;
    if (random % 2)
        change = insert(key) ? key : 0;
    else
        change = erase(key) ? -key : 0;
    hp_clear(0);
    hp_clear(1);
    return change;
}

int main(int argc, char **argv)
{
    uint64_t balance = run_workers(argc, argv, operate);
    for (node *at = head; at; at = at->next)
        balance -= at->value;
    return verdict(balance == 0);
}

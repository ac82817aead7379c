/* A Michael-Scott queue with two hazards and plain free().
 *
 *   cc -O2 queue.c $(pkg-config --cflags --libs hpshim) */
#include <hp.h>

#include "example.h"

HP_DEFAULT_OPTIONS("HP_MODE=explicit");

enum { END, NEXT }; /* slots */

static _Alignas(128) node *_Atomic head; /* a dummy; the first value is in its successor */
static _Alignas(128) node *_Atomic tail;

static void enqueue(uint64_t value)
{
    node *fresh = node_new(value);
    for (bool linked = false; !linked;) {
        node *last = hp_protect(END, &tail), *next = NULL;
        linked = atomic_compare_exchange_strong(&last->next, &next, fresh);
        /* `next` is passed on but never entered, so it needs no hazard. */
        atomic_compare_exchange_strong(&tail, &last, linked ? fresh : next);
    }
    hp_clear(END);
}

/* Unlinks the dummy and returns it, or NULL if the queue is empty. */
static node *advance_head(uint64_t *value)
{
    for (;;) {
        node *first = hp_protect(END, &head);
        node *next = hp_protect(NEXT, &first->next);
        /* An unlinked node still points to its successor, even after that is freed. So the hazard
         * on `next` counts only if `first` was still in the queue once it was published. */
        if (first != head)
            continue;
        if (!next)
            return NULL;
        node *last = tail;
        if (first == last) {
            atomic_compare_exchange_strong(&tail, &last, next);
        } else if (atomic_compare_exchange_strong(&head, &first, next)) {
            *value = next->value;
            return first;
        }
    }
}

/* Returns 0 if the queue is empty. */
static uint64_t dequeue(void)
{
    uint64_t value = 0;
    node *unlinked = advance_head(&value);
    hp_clear(END);
    hp_clear(NEXT);
    free(unlinked);
    return value;
}

static uint64_t operate(uint64_t random)
{
    enqueue(random);
    return random - dequeue();
}

int main(int argc, char **argv)
{
    head = tail = node_new(0);
    /* Each dequeue follows an enqueue, so none finds the queue empty and nothing is left over. */
    uint64_t balance = run_workers(argc, argv, operate);
    return verdict(balance == 0 && !head->next);
}

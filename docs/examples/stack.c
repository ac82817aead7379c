/* A Treiber stack with one hazard and plain free().
 *
 *   cc -O2 stack.c $(pkg-config --cflags --libs hpshim) */
#include <hp.h>

#include "example.h"

/* Every read of a shared node is annotated, so the shim need not scan stacks. */
HP_DEFAULT_OPTIONS("HP_MODE=explicit");

static node *_Atomic head;

/* It never looks inside the old top, so it needs no hazard. */
static void push(uint64_t value)
{
    node *fresh = node_new(value), *top = head;
    do
        atomic_store_explicit(&fresh->next, top, memory_order_relaxed);
    while (!atomic_compare_exchange_weak(&head, &top, fresh));
}

/* Returns 0 if the stack is empty. */
static uint64_t pop(void)
{
    node *top;
    /* A failed exchange loads a new top that nothing protects, so each round starts afresh. The
     * hazard also rules out ABA: the address of `top` cannot come back while it is held. */
    do
        top = hp_protect(0, &head);
    while (top && !atomic_compare_exchange_weak(&head, &top, top->next));
    hp_clear(0);
    if (!top)
        return 0;
    /* Only the thread that unlinked a node frees it, so that thread needs no hazard any more. */
    uint64_t value = top->value;
    free(top);
    return value;
}

static uint64_t operate(uint64_t random)
{
    if (random % 2 == 0)
        return -pop();
    push(random);
    return random;
}

int main(int argc, char **argv)
{
    uint64_t balance = run_workers(argc, argv, operate);
    while (head)
        balance -= pop();
    return verdict(balance == 0);
}

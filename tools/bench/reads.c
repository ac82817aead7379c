/* Times the reader's side of every scheme. Most take under a nanosecond, so all run in one process,
 * in short interleaved rounds, and the best round counts. */
#include <hp.h>

#include "bench.h"

enum { READS_A_ROUND = 100000, MAX_CONTENDERS = 32 };

/* What no hazard pointer can go below: a load, a store, a reload and a compare, with no fence and
 * with the slot's address in a register. */
uint64_t read_floor(struct node **source, long count)
{
    static ISOLATED struct node *hazard;
    struct node **slot = &hazard;
    uint64_t sum = 0;
    __asm__("" : "+r"(slot));
    for (; count; count--) {
        struct node *node;
        do {
            node = LOAD(source);
            STORE(slot, node);
            __atomic_signal_fence(__ATOMIC_SEQ_CST);
        } while (__builtin_expect(LOAD(source) != node, 0));
        sum += node->key;
        STORE(slot, NULL);
    }
    return sum;
}

uint64_t read_guard_held(struct node **source, long count)
{
    hp_guard *guard = checked(hp_guard_acquire());
    uint64_t sum = 0;
    for (; count; count--) {
        sum += hp_guard_protect(guard, source)->key;
        hp_guard_clear(guard);
    }
    hp_guard_release(guard);
    return sum;
}

uint64_t read_guard_taken(struct node **source, long count)
{
    uint64_t sum = 0;
    for (; count; count--) {
        hp_guard *guard = hp_guard_acquire();
        if (!guard)
            fail("out of memory");
        sum += hp_guard_protect(guard, source)->key;
        hp_guard_release(guard);
    }
    return sum;
}

struct contender {
    const char *name;
    read_loop *read;
    uint64_t best;
};

static void time_round(struct contender *contender)
{
    static ISOLATED struct node node = {.key = 1};
    static ISOLATED struct node *source = &node;

    uint64_t start = now_ns();
    uint64_t sum = contender->read(&source, READS_A_ROUND);
    uint64_t elapsed = now_ns() - start;
    if (sum != READS_A_ROUND)
        fail("a read loop returned the wrong sum");
    if (!contender->best || elapsed < contender->best)
        contender->best = elapsed;
}

void measure_reads(const struct job *job)
{
    struct contender contenders[MAX_CONTENDERS] = {{"floor", read_floor, 0},
                                                   {"guard_held", read_guard_held, 0},
                                                   {"guard_taken", read_guard_taken, 0},
                                                   {"holder_held", read_holder_held, 0},
                                                   {"holder_made", read_holder_made, 0}};
    size_t count = 0;
    while (contenders[count].name)
        count++;
    for (size_t i = 0; schemes[i]; i++) {
        /* The first has hp_retire's reader, and the second needs nodes from its own pool. */
        if (schemes[i] == &scheme_hp_free || schemes[i] == &scheme_refcount)
            continue;
        schemes[i]->start(1);
        contenders[count++] = (struct contender){schemes[i]->name, schemes[i]->read, 0};
    }

    uint64_t end = deadline(job);
    do
        for (size_t i = 0; i < count; i++)
            time_round(&contenders[i]);
    while (now_ns() < end);
    for (size_t i = 0; i < count; i++)
        report(contenders[i].name, (double)contenders[i].best / READS_A_ROUND);
}

/* Tortures intervals and cohorts: lifetimes SECONDS.
 *
 * Threads work on Michael's list in intervals, where they stall and hand nodes to slots. Meanwhile
 * each fills cohorts that the others' scans work on, and destroys them. A released node is poisoned
 * and stays out of use for a while, so that a late reader finds it so. */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>

#include "../check.h"
#include "../clock.h"
#include "../macros.h"
#include "../random.h"
#include "hp.h"

enum { THREADS = 5, KEYS = 12, MEMBERS = 40, QUARANTINE = 1 << 12 };

struct node {
    struct node *_Atomic next;
    hp_era born;
    _Atomic unsigned key; /* 0 once released */
};

static struct node *_Atomic head;
static _Atomic long unreleased, cohorts;
static uint64_t deadline;
static _Thread_local uint64_t dice;

static void dawdle(void)
{
    unsigned roll = random_below(&dice, 512);
    if (roll == 0)
        usleep(random_below(&dice, 300));
    else if (roll < 4)
        sched_yield();
    else if (roll < 12)
        hp_reclaim();
}

static unsigned key_of(const struct node *node)
{
    dawdle();
    unsigned key = node->key;
    CHECK_THAT("unsafe: a node was released under its reader", key && key <= KEYS);
    return key;
}

static void release(void *block)
{
    static struct node *_Atomic quarantine[QUARANTINE];
    static _Atomic unsigned turn;
    struct node *node = block;
    CHECK_THAT("unsafe: a node was released twice", atomic_exchange(&node->key, 0));
    free(atomic_exchange(&quarantine[turn++ % QUARANTINE], node));
    unreleased--;
}

static struct node *marked(const struct node *node, bool mark)
{
    return (struct node *)(((uintptr_t)node & ~(uintptr_t)1) | mark);
}

/* Returns the link to the first node whose key is no smaller, and that node. */
static struct node *_Atomic *find(unsigned key, struct node **found)
{
    for (;;) {
        struct node *_Atomic *link = &head;
        for (struct node *at = hp_interval_load(link), *next;; at = marked(next, false)) {
            if (!(*found = at))
                return link;
            unsigned here = key_of(at);
            next = hp_interval_load(&at->next);
            if (next == marked(next, false) && here >= key)
                return link;
            if (next == marked(next, false))
                link = &at->next;
            else if (atomic_compare_exchange_strong(link, &at, marked(next, false)))
                hp_retire_born(at, random_below(&dice, 16) ? at->born : 0, release);
            else
                break;
        }
    }
}

static void insert(struct node *_Atomic *link, struct node *before, unsigned key)
{
    struct node *fresh = malloc(sizeof *fresh);
    CHECK(fresh);
    *fresh = (struct node){before, hp_era_now(), key};
    unreleased++;
    if (!atomic_compare_exchange_strong(link, &before, fresh))
        release(fresh);
}

/* Adds the key or removes it, and then reads the node again from a slot. */
static void toggle(unsigned key)
{
    struct node *at;
    hp_interval_begin();
    struct node *_Atomic *link = find(key, &at);
    if (at && key_of(at) == key) {
        struct node *next = marked(at->next, false);
        atomic_compare_exchange_strong(&at->next, &next, marked(next, true));
    } else {
        insert(link, at, key);
    }
    hp_set(1, at);
    hp_interval_end();
    hp_set(0, at);
    hp_clear(1);
    if (at)
        key_of(at);
    hp_clear(0);
}

struct member {
    hp_cohort *cohort;
    struct member *child; /* which the callback retires */
    _Atomic int calls;
};

static void leave_cohort(void *block)
{
    struct member *member = block;
    dawdle();
    hp_cohort_retire(member->cohort, member->child, leave_cohort);
    member->calls++;
}

static void *work(void *seed)
{
    struct member members[MEMBERS];
    for (dice = (uintptr_t)seed; now_ns() < deadline; cohorts++) {
        hp_cohort *cohort = hp_cohort_create();
        for (unsigned i = 0; i < MEMBERS; i++)
            members[i] = (struct member){cohort, i % 2 ? NULL : &members[i + 1], 0};
        for (unsigned i = 0; i < MEMBERS; i += 2) {
            toggle(1 + random_below(&dice, KEYS));
            hp_cohort_retire(cohort, &members[i], leave_cohort);
        }
        dawdle();
        hp_cohort_destroy(cohort);
        for (unsigned i = 0; i < MEMBERS; i++)
            CHECK_THAT("unsafe: a member's callback has not run just once", members[i].calls == 1);
    }
    return NULL;
}

int main(int argc, char **argv)
{
    CHECK_THAT("usage: lifetimes SECONDS", argc == 2);
    uint64_t seed = seed_from("TORTURE_SEED", now_ns());
    printf("TORTURE_SEED=%ju\n", (uintmax_t)seed);
    fflush(stdout);
    deadline = now_ns() + (uint64_t)(strtod(argv[1], NULL) * 1e9);
    pthread_t threads[THREADS];
    for (size_t i = 0; i < COUNT(threads); i++)
        CHECK(pthread_create(&threads[i], NULL, work, (void *)mix(seed + i)) == 0);
    for (size_t i = 0; i < COUNT(threads); i++)
        pthread_join(threads[i], NULL);
    hp_barrier();
    for (struct node *at = head; at; at = marked(at->next, false))
        unreleased--;
    CHECK_THAT("a node was never released", unreleased == 0);
    printf("ok: %ld cohorts, %ld operations\n", cohorts, cohorts * MEMBERS / 2);
}

/* Drives a set and checks its answers. Every worker changes the even keys. Each odd key has one
 * owner, which so knows the result of every operation on it. */
#include "set.h"

/* How many nodes that are not freed the guarantee of auto mode lets a reader pass through. */
enum { LIVE_PATH = 16 };

enum kind { CONTAINS, INSERT, ERASE, KINDS };

/* Nodes that are erased, or about to be, and are not freed yet. Only those can lie between a reader
 * and a freed node, so a limit on them keeps the program within the guarantee. */
static atomic_int unfreed;

static __thread struct run postponed;

static void finish_run(void)
{
    struct run run = postponed;
    postponed.first = NULL;
    if (!run.first)
        return;
    if (run.length > 1 && linger(8))
        plan.structure->set->read_on(run);
    plan.structure->set->dispose(run);
}

void set_unlinked(struct run run)
{
    finish_run();
    postponed = run;
}

void set_dispose(struct node *node)
{
    node_dispose(node);
    unfreed--;
}

static bool insert(unsigned key)
{
    bool inserted = plan.structure->set->insert(key);
    self->balance += inserted ? mix(key + 1) : 0;
    return inserted;
}

static bool erase(unsigned key)
{
    bool erased = plan.structure->set->erase(key);
    self->balance -= erased ? mix(key + 1) : 0;
    return erased;
}

void set_operate(void)
{
    const struct set *set = plan.structure->set;
    unsigned key = roll(plan.keys);
    enum kind kind = roll(KINDS);
    bool owner = key % 2 && key / 2 % plan.workers == self->index;
    if (key % 2 && !owner && kind != CONTAINS)
        key--;
    int reserved = kind == ERASE ? set->nodes_a_key : 0;
    if (reserved && atomic_fetch_add(&unfreed, reserved) + reserved > LIVE_PATH &&
        plan.mode->covers < ANYWHERE)
        kind = CONTAINS;

    /* A child that is forked during the operation cannot know its result. */
    enum belief belief = self->owned[key];
    self->owned[key] = UNKNOWN;
    bool was_present = kind == CONTAINS ? set->contains(key)
                       : kind == INSERT ? !insert(key)
                                        : erase(key);
    if (belief != UNKNOWN && was_present != (belief == PRESENT))
        fail("unsafe: key %u %s", key, was_present ? "came back" : "was lost");
    if (owner)
        self->owned[key] = (kind == CONTAINS ? was_present : kind == INSERT) ? PRESENT : ABSENT;
    if (reserved && !(kind == ERASE && was_present))
        unfreed -= reserved;
    finish_run();
}

void set_fill(void)
{
    for (unsigned key = 0; key < plan.keys; key += 2)
        insert(key);
}

void set_drain(void)
{
    for (unsigned key = 0; key < plan.keys; key++)
        erase(key);
    finish_run();
}

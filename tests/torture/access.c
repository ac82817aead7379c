/* One operation under one discipline. BY_NOTHING makes plain loads and calls no hp_* function.
 * Hazards beyond the slots are guards, more of them than a thread's record holds. */
#include "torture.h"

hp_guard *guard_new(void)
{
    hp_guard *guard = hp_guard_acquire();
    if (!guard)
        fail("no memory for a guard");
    return guard;
}

static hp_guard *guard(unsigned hazard)
{
    hp_guard **place = &self->guards[hazard - HP_SLOTS];
    if (!*place)
        *place = guard_new();
    return *place;
}

static void drop_hazards(void)
{
    hp_clear_all();
    for (unsigned i = 0; i < HAZARDS - HP_SLOTS; i++) {
        if (self->guards[i])
            hp_guard_release(self->guards[i]);
        self->guards[i] = NULL;
    }
}

void operate(void)
{
    enum discipline discipline = plan.mode->first + roll(plan.mode->last - plan.mode->first + 1);
    /* Sections hold everything back, and so would hide a lost hazard if they were common. */
    if (discipline == BY_SECTION && roll(8))
        discipline = BY_HAZARD;
    self->discipline = discipline;
    if (discipline == BY_SECTION)
        hp_read_lock();
    plan.structure->operate();
    if (discipline == BY_SECTION)
        hp_read_unlock();
    else if (discipline == BY_HAZARD)
        drop_hazards();
    self->operations++;
}

struct node *protect(unsigned hazard, struct node *_Atomic *source)
{
    if (self->discipline != BY_HAZARD)
        return *source;
    if (hazard >= HP_SLOTS)
        return hp_guard_protect(guard(hazard), source);
    if (self->operations % 3 == 0)
        return hp_protect(hazard, source);
    if (self->operations % 3 == 1)
        return hp_protect_wait_free(hazard, source);
    struct node *node = *source;
    while (!hp_try_protect(hazard, &node, source))
        ;
    return node;
}

void hand_over(unsigned hazard, struct node *node)
{
    if (self->discipline != BY_HAZARD)
        return;
    if (hazard < HP_SLOTS)
        hp_set(hazard, node);
    else
        hp_guard_set(guard(hazard), node);
}

void visit(struct node *node)
{
    uint32_t serial = node_check(node);
    disturb(node);
    node_recheck(node, serial);
}

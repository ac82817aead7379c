/* Cohorts. Their blocks wait on the ordinary retire lists, and each has a member record, which is
 * also linked into its cohort. So destroying a cohort takes no other thread's list.
 *
 * A scan and the destroyer race for a member with one compare-and-swap, and the winner runs the
 * callback. A scan that wins leaves the member linked meanwhile, which the destroyer waits out; so
 * the cohort exists for as long as the scan needs it. A scan that loses never touches the cohort.
 * Either way the scan frees the member. */
#include "cohort.h"

#include <pthread.h>
#include <stdlib.h>

#include "reclaim/counters.h"
#include "reclaim/registry.h"
#include "reclaim/retire.h"
#include "sys/message.h"
#include "sys/os.h"
#include "sys/sanitizer.h"

/* Threads go by their `birth`, which a fork leaves alone and no other thread ever has. */
#define NOBODY 0
#define UNREGISTERED (UINT64_MAX - 1)
#define DESTROYER UINT64_MAX

struct member {
    struct member *next, **link; /* under the cohort's lock */
    void *block;
    void (*reclaim)(void *block);
    hp_cohort *cohort;
    _Atomic uint64_t winner;
};

struct hp_cohort {
    _Atomic uint64_t holder; /* of the lock, which is never held across a call */
    struct member *members;
    _Atomic uint64_t destroyer;
};

static struct hp_domain domain;
static HP_TLS struct hp_list *own_list;

static uint64_t own_name(void)
{
    return hp_thread_self() ? hp_load(&hp_self->birth) : UNREGISTERED;
}

/* False for a thread that has exited, or that a fork has left behind. */
static bool exists(uint64_t name)
{
    HP_FOR_EACH_THREAD (thread)
        if (atomic_load(&thread->birth) == name && hp_thread_has_begun(thread))
            return true;
    return name == UNREGISTERED;
}

/* In the child of a fork the holder may be gone. Each change of the forward links is one store, so
 * the others can be made again from those. */
static void lock(hp_cohort *cohort)
{
    uint64_t me = own_name(), holder = NOBODY;
    for (unsigned steps = 0; !atomic_compare_exchange_strong(&cohort->holder, &holder, me);) {
        hp_os_pause(steps++);
        if (steps < 64 || exists(holder))
            holder = NOBODY;
    }
    hp_sanitizer_acquire(cohort);
    if (hp_unlikely(holder != NOBODY))
        for (struct member **link = &cohort->members; *link; link = &(*link)->next)
            (*link)->link = link;
    hp_race_point();
}

static void unlock(hp_cohort *cohort)
{
    hp_sanitizer_release(cohort);
    hp_release(&cohort->holder, NOBODY);
}

static void set_link(struct member **link, struct member *to)
{
    __atomic_store_n(link, to, __ATOMIC_RELEASE);
    if (to)
        to->link = link;
}

static bool claim(struct member *member, uint64_t name)
{
    uint64_t nobody = NOBODY;
    return atomic_compare_exchange_strong(&member->winner, &nobody, name);
}

static size_t sweep(struct hp_list *list, struct hp_entry *entries, size_t count)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        struct member *member = (struct member *)entries[i].data;
        if (hp_load(&member->winner) == NOBODY &&
            hp_set_has(&list->hazards, hp_untag((uintptr_t)member->block))) {
            entries[kept++] = entries[i];
            continue;
        }
        if (claim(member, own_name())) {
            hp_race_point();
            hp_retire_call_back(list, member->block, member->reclaim);
            lock(member->cohort);
            set_link(member->link, member->next);
            unlock(member->cohort);
        }
        free(member);
    }
    return kept;
}

void hp_cohort_start(void)
{
    static const struct hp_domain_kind kind = {"retire", sweep, hp_retire_key, .calls_back = true,
                                               .is_pending = hp_retire_is_pending};
    hp_domain_open(&domain, &kind, "hp_cohort_retire", NULL, 0, 0);
}

hp_cohort *hp_cohort_new(void)
{
    return calloc(1, sizeof(hp_cohort));
}

void hp_cohort_add(hp_cohort *cohort, void *block, void (*reclaim)(void *block))
{
    if (!block)
        return;
    if (!cohort)
        hp_fatal("hp_cohort_retire: the cohort for %p is NULL; check hp_cohort_create", block);
    int saved_errno = errno;
    size_t size = hp_retire_admit(block, 0, reclaim);
    struct hp_list *list = hp_retire_list(&domain, &own_list);
    struct member *member = list && !hp_inject_failure() ? malloc(sizeof *member) : NULL;
    errno = saved_errno;
    if (!member) {
        hp_stats_note_leak();
        return;
    }
    *member = (struct member){.block = block, .reclaim = reclaim, .cohort = cohort};
    lock(cohort);
    set_link(&member->next, cohort->members);
    set_link(&cohort->members, member);
    unlock(cohort);
    hp_retire_append(list, block, (uintptr_t)member, size);
}

static void refuse_deadlock(void)
{
    hp_fatal("hp_cohort_destroy: called from a callback of the same cohort, so it would wait for "
             "itself; retire the cohort's owner with hp_retire");
}

/* Wins and unlinks a member, if there is one to be had. A scan may free it from the moment that it
 * is won, so the caller gets a copy. Those whose scan a fork has left behind are dropped. */
static bool take_member(hp_cohort *cohort, struct member *copy)
{
    for (struct member **link = &cohort->members, *member; (member = *link);) {
        *copy = (struct member){member->next, .block = member->block, .reclaim = member->reclaim};
        bool won = claim(member, DESTROYER);
        hp_race_point();
        if (won || !exists(hp_load(&member->winner)))
            set_link(link, copy->next);
        else if (hp_load(&member->winner) == own_name())
            refuse_deadlock();
        else
            link = &member->next;
        if (won)
            return true;
    }
    return false;
}

static void reclaim_members(hp_cohort *cohort)
{
    for (unsigned steps = 0;;) {
        struct member member;
        lock(cohort);
        bool taken = take_member(cohort, &member), empty = !cohort->members;
        unlock(cohort);
        if (taken)
            hp_retire_call_back(NULL, member.block, member.reclaim);
        else if (empty)
            return;
        else
            hp_os_pause(steps++);
    }
}

/* The callbacks run under the same rules as those of a scan. */
void hp_cohort_finish(hp_cohort *cohort)
{
    if (!cohort)
        return;
    if (atomic_exchange(&cohort->destroyer, own_name()) == own_name())
        refuse_deadlock();
    int saved_errno = errno, cancel_state;
    struct hp_thread *self = hp_thread_self();
    bool outermost = self && !self->in_callback;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    if (outermost)
        self->in_callback = true;
    reclaim_members(cohort);
    if (outermost)
        self->in_callback = false;
    pthread_setcancelstate(cancel_state, NULL);
    free(cohort);
    errno = saved_errno;
}

/* One torture run: torture MODE FENCE STRUCTURE SECONDS. run.sh sets up its environment.
 * With a mode alone, it lists the structures that the mode protects. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "../deny.h"
#include "../macros.h"
#include "../statistics.h"
#include "torture.h"

enum { EXIT_USAGE = 2 };
/* Blocks of libc's that stale words of the main thread may pin; it never sees a node. */
enum { STALE_BLOCKS = 64 };

struct plan plan;
struct tally tally;

static const struct mode modes[] = {
    {"link", BY_HAZARD, BY_SECTION, false, HELD},
    {"explicit", BY_HAZARD, BY_SECTION, true, HELD},
    {"auto", BY_NOTHING, BY_NOTHING, true, REACHED},
    {"mixed", BY_HAZARD, BY_NOTHING, true, HELD},
    {"check", BY_NOTHING, BY_NOTHING, true, ANYWHERE},
    {"full", BY_NOTHING, BY_NOTHING, true, ANYWHERE},
};
static const struct structure *const structures[] = {&stack,  &queue, &list,      &hash,  &skip,
                                                     &harris, &tree,  &snapshots, &moving};

/* As a program does that enters its sandbox after it has started. */
static void deny_membarrier(void)
{
    if (!deny(SYS_membarrier)) {
        perror("torture: seccomp");
        _exit(EXIT_UNSUPPORTED);
    }
}

static int list_structures(void)
{
    /* Check mode takes a fault for each access to a freed node. */
    bool slow = strcmp(plan.mode->name, "check") == 0;
    for (size_t i = 0; i < COUNT(structures); i++)
        if (structures[i]->needs <= plan.mode->covers && !(slow && structures[i]->bulky))
            puts(structures[i]->name);
    return 0;
}

static void make_plan(const char *structure, uint64_t random)
{
    for (size_t i = 0; i < COUNT(structures); i++)
        if (strcmp(structure, structures[i]->name) == 0)
            plan.structure = structures[i];
    plan.workers = 3 + random_below(&random, MAX_WORKERS - 2);
    plan.keys = MAX_KEYS >> random_below(&random, 5);
    /* Large nodes end batches sooner. */
    plan.padding = 1u << 4 * random_below(&random, 4);
    plan.calm = 256u << random_below(&random, 7);
    /* An operation must be able to end, though each disturbance in it may cost a pause. */
    if (plan.structure && plan.structure->bulky)
        plan.calm *= 8;
    plan.reclaims = random_below(&random, 3);
}

/* Every worker has exited, so all that they retired must now be adopted and released. */
static hp_stats check_final_release(void)
{
    hp_reclaim();
    hp_stats end = stats();
    uint64_t allowed = plan.mode->last == BY_NOTHING ? STALE_BLOCKS : 0;
    if (end.pending > allowed || end.leaked || nodes_unreclaimed())
        fail("never released: %lu pending, %lu leaked, %lu callbacks missing", end.pending,
             end.leaked, nodes_unreclaimed());
    return end;
}

int main(int argc, char **argv)
{
    uint64_t seed = seed_from("TORTURE_SEED", 0);
    double seconds = argc == 5 ? strtod(argv[4], NULL) : 0;
    for (size_t i = 0; argc > 1 && i < COUNT(modes); i++)
        if (strcmp(argv[1], modes[i].name) == 0)
            plan.mode = &modes[i];
    if (plan.mode && argc == 2)
        return list_structures();
    if (seconds > 0)
        make_plan(argv[3], seed);
    if (!plan.mode || !plan.structure) {
        fputs("usage: torture link|explicit|auto|mixed|check|full "
              "[membarrier|seq_cst|switch STRUCTURE SECONDS]\n",
              stderr);
        return EXIT_USAGE;
    }
    if (hp_shim_active() != plan.mode->shim)
        fail("mode %s must run %s the shim", argv[1], plan.mode->shim ? "with" : "without");

    workers_run(seed, seconds, strcmp(argv[2], "switch") == 0 ? deny_membarrier : NULL);
    uint64_t operations = workers_audit();
    /* This thread may have scanned, and the modes that read all memory would find its old frames.
     */
    wipe_stack();
    hp_stats end = check_final_release();
    printf("operations=%lu released=%lu scans=%lu peak_pending=%lu threads=%lu stalls=%lu "
           "signals=%lu forks=%lu\n",
           operations, end.reclaimed, end.scans, end.peak_pending, tally.threads + tally.visitors,
           tally.stalls, tally.signals, tally.forks);
    return 0;
}

/* The hooks of HP_INJECT. They may run before any constructor, and inside malloc. */
#include "inject.h"

#include <signal.h>
#include <string.h>

#include "sys/os.h"

#define INJECTED "!"
#define NO_RECORD "hpshim: out of memory for a thread's hazard slots; it cannot read safely\n"

static atomic_bool exhausted, recovered, failed;
static atomic_ulong allocations;

void hp_race_point(void)
{
}

bool hp_inject_failure(void)
{
    const char *first = getenv("FAIL_AT");
    unsigned long number = ++allocations;
    bool fails = exhausted;
    if (first && !recovered && number == strtoul(first, NULL, 10)) {
        fails = true;
        exhausted = getenv("FAIL_ON") != NULL;
        hp_os_write(STDOUT_FILENO, INJECTED, strlen(INJECTED));
    }
    if (fails)
        failed = true;
    return fails;
}

bool has_failed(void)
{
    return failed;
}

bool is_memory_exhausted(void)
{
    return exhausted;
}

void set_memory_exhausted(bool value)
{
    exhausted = value;
    recovered = !value;
}

/* Returns whether the scene came as far as that allocation. */
static bool play_failing(const struct trial *trial, unsigned number, const char *manner)
{
    char at[32];
    snprintf(at, sizeof at, "FAIL_AT=%u", number);
    const struct outcome *outcome =
        play(trial->scene, at, manner, "HP_POISON=1", trial->mode, trial->extra, NULL);
    bool reached = strstr(outcome->out, INJECTED);
    bool stopped = reached && outcome->status == -SIGABRT && strcmp(outcome->err, NO_RECORD) == 0;
    if (outcome->status != 0 && !stopped)
        fail_msg("%s %s %s: status %d\n%s", at, manner, trial->scene, outcome->status,
                 outcome->err);
    return reached;
}

unsigned fail_each_allocation(struct trial trial)
{
    unsigned count = 0;
    while (play_failing(&trial, count + 1, "FAIL_ONCE=1"))
        play_failing(&trial, ++count, "FAIL_ON=1");
    print_message("%s: %u allocations\n", trial.scene, count);
    return count;
}

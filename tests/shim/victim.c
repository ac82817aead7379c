/* The block that a case holds while another thread frees it. */
#include "victim.h"

#include <poll.h>
#include <sched.h>

enum { PATIENCE = 200 }; /* in rounds of BATCHES frees */

char *volatile victim;
atomic_int stage;

static void *(*allocator)(size_t size);
static size_t victim_size;
static char *volatile witness;
static char *volatile *examined;
static size_t examined_size;
static bool verdict;
static uintptr_t disguise; /* what `victim` and `witness` are xored with */

NOINLINE void copy_victim(char *volatile *to)
{
    for (size_t i = 0; i < sizeof victim; i++)
        ((volatile char *)to)[i] = ((volatile char *)&victim)[i];
}

/* A stack slot that had a pointer, and now has a small int in its lower half, points at a multiple
 * of 4 GiB. It would keep a block that lies there. */
static bool covers_multiple_of_4_gib(uintptr_t start, size_t size)
{
    return (start - 1) >> 32 != (start + size - 1) >> 32;
}

static void allocate_victim(void)
{
    do {
        victim = allocator(victim_size);
        EXPECT(victim);
    } while (covers_multiple_of_4_gib((uintptr_t)victim, victim_size));
    memset(victim, CANARY, victim_size);
}

void plant_from(void *(*allocate)(size_t size), size_t size)
{
    allocator = allocate;
    victim_size = size;
    stage = PLANTED;
    elsewhere(allocate_victim);
}

void plant(size_t size)
{
    plant_from(malloc, size);
}

/* Reads through a pipe, since a released block may be unmapped. */
static bool has_canary(const char *bytes)
{
    unsigned char copy[16];
    int ends[2];
    EXPECT(pipe(ends) == 0);
    bool intact = write(ends[1], bytes, sizeof copy) == sizeof copy &&
                  read(ends[0], copy, sizeof copy) == sizeof copy;
    for (size_t i = 0; intact && i < sizeof copy; i++)
        intact = copy[i] == CANARY;
    close(ends[0]);
    close(ends[1]);
    return intact;
}

static void examine(void)
{
    const char *block = (const char *)((uintptr_t)*examined ^ disguise);
    verdict = has_canary(block) && has_canary(block + examined_size - 16);
}

static bool intact(char *volatile *block, size_t size)
{
    examined = block;
    examined_size = size;
    elsewhere(examine);
    return verdict;
}

bool victim_intact(void)
{
    return intact(&victim, victim_size);
}

static bool in_full_mode(void)
{
    const char *mode = getenv("HP_MODE");
    return mode && strcmp(mode, "full") == 0;
}

/* Full mode takes globals for roots. A byte at a time, so that no register gets an address. */
static void toggle_disguise(void)
{
    if (!in_full_mode())
        return;
    disguise = ~disguise;
    for (size_t i = 0; i < sizeof victim; i++) {
        ((volatile unsigned char *)&victim)[i] ^= 0xff;
        ((volatile unsigned char *)&witness)[i] ^= 0xff;
    }
}

static void free_witness(void)
{
    witness = memset(malloc(VICTIM_SIZE), CANARY, VICTIM_SIZE);
    free(witness);
}

/* Full mode may keep any one block for a stale word, as on the stack of a thread that has ended. */
static void replace_witness(void)
{
    toggle_disguise();
    elsewhere(free_witness);
    toggle_disguise();
}

static void churn_until_released(char *volatile *block, size_t size)
{
    int rounds = 0;
    toggle_disguise();
    do {
        bool released_in_time = rounds++ < PATIENCE;
        if (!released_in_time) {
            dprintf(STDOUT_FILENO, "  %p is still held back\n",
                    (void *)((uintptr_t)*block ^ disguise));
            write_statistics(STDOUT_FILENO, HP_STATS_TEXT);
        }
        EXPECT(released_in_time);
        if (in_full_mode() && rounds % (PATIENCE / 4) == 0)
            replace_witness();
        churn(BATCHES);
    } while (intact(block, size));
    toggle_disguise();
}

void drop_victim(void)
{
    free(victim);
}

void free_victim(void)
{
    elsewhere(drop_victim);
}

void expect_reclamation(void)
{
    elsewhere(free_witness);
    churn_until_released(&witness, VICTIM_SIZE);
}

void expect_survival(void)
{
    expect_reclamation();
    expect_reclamation();
    if (!victim_intact())
        _exit(EXIT_OVERWRITTEN);
}

/* Full mode rightly keeps the victim for any copy that a case has left, as in a jmp_buf. */
void expect_release(void)
{
    if (in_full_mode())
        expect_reclamation();
    else
        churn_until_released(&victim, victim_size);
}

void await_stage(int wanted)
{
    while (stage != wanted)
        sched_yield();
}

void stay_busy(void)
{
    stage = HOLDING;
    await_stage(DONE);
}

void stay_blocked(void)
{
    stage = HOLDING;
    while (stage != DONE)
        poll(NULL, 0, 20);
}

void stay_silent(void)
{
    for (stage = HOLDING; stage != DONE;)
        continue;
}

void hold_busy(void)
{
    HOLDING_ON_STACK(stay_busy());
}

void hold_blocked(void)
{
    HOLDING_ON_STACK(stay_blocked());
}

void hold_in_handler(int number)
{
    hold_busy();
}

void stay_in_handler(int number)
{
    stay_busy();
}

void expect_held(void)
{
    await_stage(HOLDING);
    free_victim();
    expect_survival();
    stage = DONE;
}

void test_holder(void (*holder)(void))
{
    plant(VICTIM_SIZE);
    pthread_t thread = spawn(holder);
    expect_held();
    join(thread);
    expect_release();
}

pthread_t start_holder(void (*holder)(void))
{
    plant(VICTIM_SIZE);
    pthread_t thread = spawn(holder);
    await_stage(HOLDING);
    return thread;
}

void test_holder_here(void (*holder)(void))
{
    plant(VICTIM_SIZE);
    pthread_t freer = spawn(expect_held);
    holder();
    join(freer);
    expect_release();
}

void test_own_stack(void (*drop)(void))
{
    HOLDING_ON_STACK((elsewhere(drop), expect_survival()));
    expect_release();
}

void protection_works(void)
{
    test_holder(hold_busy);
    test_holder(hold_blocked);
}

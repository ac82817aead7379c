/* How far `auto` reaches from a thread's roots: through live blocks, and through large snapshots
 * beside stale words. */
#include <malloc.h>
#include <semaphore.h>
#include <threads.h>

#include "victim.h"

/* Each block leads to the next by its first word. Globals are not roots. */
static void **volatile head, **volatile other, **volatile handed[2];
static size_t length;
static sem_t arrived, never;

static void **link_to(void *next, size_t size)
{
    void **block = calloc(1, size);
    EXPECT(block);
    *block = next;
    return block;
}

static void **path_to(void *end, size_t blocks, size_t size)
{
    while (blocks--)
        end = link_to(end, size);
    return end;
}

/* A block that leads to so many live ones, and after those to `last`. */
static void **fan(size_t blocks, void *last)
{
    void **block = link_to(NULL, (blocks + 1) * sizeof *block);
    for (size_t i = 0; i < blocks; i++)
        block[i] = link_to(NULL, 16);
    block[blocks] = last;
    return block;
}

static void build_path(void)
{
    head = path_to(victim, length, 32);
}

static void free_path(void)
{
    void **next = head;
    for (size_t i = 0; i < length; i++) {
        void **block = next;
        next = *block;
        free(block);
    }
}

static void sleep_with_words(void)
{
    void *volatile words[] = {handed[0], handed[1]};
    sem_post(&arrived);
    sem_wait(&never);
    (void)words[0];
}

/* Starts a thread that keeps what `handed` has on its stack, for good. */
static void add_sleeper(void)
{
    spawn_with(sleep_with_words, with_stack(256 * KIB));
    EXPECT(sem_wait(&arrived) == 0);
}

static void expect_kept(void)
{
    free_victim();
    expect_survival();
}

/* Kinds of root. */

static void (*keep)(void);

static void keep_and_block(void)
{
    keep();
    wipe_stack();
    stay_blocked();
}

static void test_root(void (*way)(void))
{
    keep = way;
    for (length = 0; length <= 16; length += 16) {
        plant(VICTIM_SIZE);
        elsewhere(build_path);
        pthread_t holder = spawn(keep_and_block);
        expect_held();
        join(holder);
        expect_release();
    }
}

#define ROOT(name)                                                                                 \
    static void name##_way(void);                                                                  \
    static void name(void)                                                                         \
    {                                                                                              \
        test_root(name##_way);                                                                     \
    }                                                                                              \
    static NOINLINE void name##_way(void)

ROOT(low_key)
{
    pthread_key_t key;
    EXPECT(!pthread_key_create(&key, NULL) && key < 32 && !pthread_setspecific(key, head));
}

/* glibc keeps the values of these in a block of the heap. */
ROOT(high_key)
{
    pthread_key_t key = 0;
    while (key < 100)
        EXPECT(pthread_key_create(&key, NULL) == 0);
    EXPECT(pthread_setspecific(key, head) == 0);
}

ROOT(c11_key)
{
    tss_t key;
    EXPECT(tss_create(&key, NULL) == thrd_success && tss_set(key, head) == thrd_success);
}

ROOT(late_thread_local)
{
    *((void **(*)(void))symbol("libshim-late.so", 0, "late_local"))() = head;
}

/* Live blocks. */

static void hand_head(void)
{
    handed[0] = head;
}

static void hold_path(size_t blocks)
{
    length = blocks;
    plant(VICTIM_SIZE);
    elsewhere(build_path);
    elsewhere(hand_head);
    add_sleeper();
}

static void sixteen_live_blocks(void)
{
    hold_path(16);
    expect_kept();
}

static void **volatile crowd[401];

/* Each of the other roots comes to the path just as its own share of live blocks runs out. */
static void build_crowd(void)
{
    head = path_to(victim, 16, 32);
    for (size_t i = 0; i < COUNT(crowd); i++)
        crowd[i] = i == COUNT(crowd) / 2 ? head : fan(10 + i % 10, *head);
}

static void hold_crowd(void)
{
    void *volatile roots[COUNT(crowd)];
    for (size_t i = 0; i < COUNT(crowd); i++)
        roots[i] = crowd[i];
    stay_blocked();
    (void)roots[0];
}

static void sixteen_live_blocks_among_many_roots(void)
{
    plant(VICTIM_SIZE);
    elsewhere(build_crowd);
    spawn(hold_crowd);
    expect_held();
}

static size_t table_size;

static void build_table(void)
{
    other = memset(malloc(table_size), 1, table_size);
    other[table_size / sizeof *other - 1] = link_to(victim, 32);
}

static void hand_table_as_last(void)
{
    handed[0] = fan(15, other);
}

static void hand_table_as_first(void)
{
    handed[0] = link_to(other, 16);
}

/* What the others find in the table is beyond their reach, but not beyond the reader's. */
static void table_that_others_reach_last(void)
{
    table_size = 64 * KIB;
    plant(VICTIM_SIZE);
    elsewhere(build_table);
    for (int i = 0; i <= 40; i++) {
        elsewhere(i == 20 ? hand_table_as_first : hand_table_as_last);
        add_sleeper();
    }
    expect_kept();
}

static void large_table_of_many_sleepers(void)
{
    table_size = 16 * MIB;
    plant(VICTIM_SIZE);
    elsewhere(build_table);
    elsewhere(hand_table_as_first);
    for (int i = 0; i < 32; i++)
        add_sleeper();
    expect_kept();
    churn(20L * BATCHES);
    EXPECT(peak_rss() < table_size + 64 * MIB);
}

static bool context_first;

static void build_chain_and_context(void)
{
    head = path_to(link_to(victim, 32), length, 32);
    handed[context_first] = head;
    handed[!context_first] = fan(16, head);
}

/* The context has no share left for the live block at the chain's end. The chain's own root has. */
static void live_block_behind_a_shared_chain(void)
{
    for (length = 10; length <= 10000; length *= 10) {
        for (int order = 0; order < 2; order++) {
            context_first = order;
            plant(VICTIM_SIZE);
            elsewhere(build_chain_and_context);
            add_sleeper();
            elsewhere(free_path);
            expect_kept();
        }
    }
}

/* The first half of the path has a live block at each of its own. */
static void build_laden_path(void)
{
    head = other = path_to(link_to(victim, 32), length / 2, 32);
    for (size_t i = 0; i < length / 2; i++) {
        head = link_to(head, 32);
        head[1] = link_to(NULL, 16);
    }
}

/* One sleeper's trace has had enough of live blocks when it comes to the one at the chain's end.
 * For the other, which holds the middle, that is the nearest. */
static void live_block_behind_another_sleepers_chain(void)
{
    length = 1000;
    for (int order = 0; order < 2; order++) {
        plant(VICTIM_SIZE);
        elsewhere(build_laden_path);
        for (int i = 0; i < 2; i++) {
            handed[0] = i == order ? head : other;
            add_sleeper();
        }
        elsewhere(free_path);
        expect_kept();
    }
}

/* The chain budget. */

static void chain_within_a_number(void)
{
    hold_path(1999);
    elsewhere(free_path);
    expect_kept();
}

static void chain_beyond_a_number(void)
{
    hold_path(2100);
    elsewhere(free_path);
    free_victim();
    expect_release();
    EXPECT(statistic("trace_cuts") > 0);
}

/* A snapshot is well above the budget's floor, and a history far above a snapshot. */
enum { NODE = 256, SNAPSHOT = 8 * MIB / NODE, HISTORY = 128 * MIB / NODE };

static void **volatile tail;
static size_t steps, sizes = 1;

static void **node_before(void *next, size_t number)
{
    return link_to(next, NODE - number % sizes * 16);
}

/* Every node that leaves the queue leads to all that came after it. */
static void run_queue(void)
{
    for (size_t i = 0; i < steps; i++) {
        void **old = tail;
        *old = tail = node_before(NULL, i);
        free(old);
    }
}

static void hand_tail(void)
{
    tail = tail ? tail : link_to(NULL, NODE);
    handed[0] = tail;
}

static void build_snapshot(void)
{
    head = (void **)victim;
    for (length = 0; length < SNAPSHOT; length++) {
        head = node_before(head, length);
        head[1] = other;
    }
    handed[1] = head;
}

static void test_snapshot(int stale_threads)
{
    plant(VICTIM_SIZE);
    elsewhere(build_snapshot);
    add_sleeper();
    handed[1] = NULL;
    elsewhere(free_path);
    free_victim();
    steps = HISTORY / 8;
    for (int i = 0; i < 8; i++) {
        elsewhere(hand_tail);
        if (i < stale_threads)
            add_sleeper();
        elsewhere(run_queue);
    }
    expect_survival();
    EXPECT(statistic("trace_cuts") > 0 && statistic("pending") < HISTORY * 3 / 4);
}

static void snapshot_beside_an_own_stale_word(void)
{
    elsewhere(hand_tail);
    test_snapshot(0);
}

static void snapshot_beside_stale_words_of_others(void)
{
    test_snapshot(3);
}

static void mixed_snapshot_beside_an_own_stale_word(void)
{
    sizes = 12;
    snapshot_beside_an_own_stale_word();
}

static void mixed_snapshot_beside_stale_words_of_others(void)
{
    sizes = 12;
    snapshot_beside_stale_words_of_others();
}

static void build_owner(void)
{
    other = link_to(tail = link_to(NULL, NODE), 16);
}

static void snapshot_whose_owner_has_a_stale_word(void)
{
    elsewhere(build_owner);
    test_snapshot(0);
}

static void many_sleepers_with_stale_words(void)
{
    steps = 4 * MIB / NODE;
    for (int i = 0; i < 64; i++) {
        elsewhere(hand_tail);
        add_sleeper();
        elsewhere(run_queue);
    }
    malloc_trim(0);
    expect_reclamation();
    EXPECT((size_t)statistic("pending") < 64 * steps / 4);
}

static void many_sleepers_with_stale_words_peak(void)
{
    many_sleepers_with_stale_words();
    EXPECT(peak_rss() < 96 * MIB);
}

enum { LOGGED = 500 };

static void log_queue(void)
{
    void ***volatile log = calloc(LOGGED, sizeof *log);
    steps = 100;
    for (size_t i = 0; i < LOGGED; i++) {
        hand_tail();
        log[i] = tail;
        tail[1] = (void *)i;
        run_queue();
    }
    expect_reclamation();
    expect_reclamation();
    for (size_t i = 0; i < LOGGED; i++)
        if (log[i][1] != (void *)i)
            _exit(EXIT_OVERWRITTEN);
    free(log);
}

static void log_of_many_heads_in_one_history(void)
{
    elsewhere(log_queue);
    malloc_trim(0);
    EXPECT(statistic("pending") < LOGGED);
}

#define SMALL_ONLY .env = "HP_POOLS=size:16-64"

const struct test tests[] = {
    HOLDS(low_key),
    HOLDS(low_key, SMALL_ONLY),
    HOLDS(high_key),
    HOLDS(high_key, SMALL_ONLY),
    HOLDS(c11_key),
    HOLDS(c11_key, SMALL_ONLY),
    HOLDS(late_thread_local),
    HOLDS(late_thread_local, SMALL_ONLY),
    HOLDS(sixteen_live_blocks),
    HOLDS(sixteen_live_blocks_among_many_roots),
    HOLDS(table_that_others_reach_last),
    HOLDS(large_table_of_many_sleepers),
    HOLDS(live_block_behind_a_shared_chain),
    HOLDS(live_block_behind_another_sleepers_chain),
    HOLDS(chain_within_a_number, .env = "HP_TRACE=2000"),
    CASE(chain_beyond_a_number, .env = "HP_TRACE=2000"),
    CASE(snapshot_beside_an_own_stale_word),
    CASE(snapshot_beside_stale_words_of_others),
    CASE(mixed_snapshot_beside_an_own_stale_word),
    CASE(mixed_snapshot_beside_stale_words_of_others),
    CASE(snapshot_whose_owner_has_a_stale_word),
    CASE(many_sleepers_with_stale_words),
    CASE(many_sleepers_with_stale_words_peak),
    HOLDS(log_of_many_heads_in_one_history),
    {0},
};

/* Readers and writers that race over one pointer. A node's field is plain, so ThreadSanitizer
 * checks that each read is ordered before the node's release. */
#include "support.h"
#include "sys/os.h"

enum { ALIVE = 0x11fe };

struct node {
    volatile int mark;
};

static struct node *_Atomic shared;
static atomic_bool stop;
static _Atomic long alive;

static void destroy(void *node)
{
    CHECK(((struct node *)node)->mark == ALIVE);
    ((struct node *)node)->mark = 0;
    atomic_fetch_sub_explicit(&alive, 1, memory_order_relaxed);
    free(node);
}

static void replace(void)
{
    struct node *node = malloc(sizeof *node);
    CHECK(node);
    node->mark = ALIVE;
    atomic_fetch_add_explicit(&alive, 1, memory_order_relaxed);
    hp_retire(atomic_exchange(&shared, node), destroy);
}

static struct node *protect_in_last_slot(unsigned way)
{
    struct node *node;
    if (way == 0)
        return hp_protect(HP_SLOTS - 1, &shared);
    if (way == 1)
        return hp_protect_wait_free(HP_SLOTS - 1, &shared);
    if (way == 2) {
        for (node = hp_load(&shared); !hp_try_protect(HP_SLOTS - 1, &node, &shared);)
            ;
    } else if (way == 3) {
        hp_guard *guard = hp_guard_acquire();
        node = hp_guard_protect(guard, &shared);
        hp_set(HP_SLOTS - 1, node);
        hp_guard_release(guard);
    } else {
        hp_read_lock();
        node = hp_acquire(&shared);
        hp_set(HP_SLOTS - 1, node);
        hp_read_unlock();
    }
    return node;
}

/* The node goes back and forth between the slots that a scan reads last and first. */
static void read_nodes(void *unused)
{
    (void)unused;
    for (unsigned turn = 0; !hp_load(&stop); turn++) {
        struct node *node = protect_in_last_slot(turn % 5);
        for (unsigned move = 0, slot = HP_SLOTS - 1; move < 200; move++) {
            hp_set(HP_SLOTS - 1 - slot, node);
            hp_clear(slot);
            slot = HP_SLOTS - 1 - slot;
            CHECK(node->mark == ALIVE);
        }
        hp_clear_all();
    }
}

static void write_nodes(void *scans_often)
{
    for (unsigned turn = 0; !hp_load(&stop); turn++) {
        replace();
        if (scans_often)
            hp_reclaim();
        else if (turn % 16 == 0)
            hp_os_yield();
    }
}

void stress(unsigned milliseconds, void (*midway)(void))
{
    struct actor *actors[4];
    stop = false;
    replace();
    for (size_t i = 0; i < hp_countof(actors); i++) {
        actors[i] = actor_start();
        actor_begin(actors[i], i % 2 ? write_nodes : read_nodes, i == 1 ? &stop : NULL);
    }
    usleep(milliseconds * 500);
    if (midway)
        midway();
    usleep(milliseconds * 500);
    stop = true;
    for (size_t i = 0; i < hp_countof(actors); i++) {
        CHECK(actor_ends(actors[i], 60000));
        actor_stop(actors[i]);
    }
    hp_retire(atomic_exchange(&shared, NULL), destroy);
    hp_barrier();
    CHECK(alive == 0);
}

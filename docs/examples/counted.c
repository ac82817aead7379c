/* A hazard becomes a counted reference, which may be kept for any time and go to any thread.
 *
 *   cc -O2 counted.c $(pkg-config --cflags --libs hp)
 *
 * The hazard keeps the memory of the count, so a reader can raise it unless it has reached zero.
 * Whoever takes it to zero ends the object at once, and retires only that memory. */
#include <hp.h>

#include "example.h"

struct session {
    atomic_long references;
    node *resource;
};

static struct session *_Atomic current; /* holds one reference */
static atomic_long open_sessions;

static struct session *session_open(uint64_t value)
{
    struct session *session = malloc(sizeof *session);
    if (!session)
        abort();
    atomic_init(&session->references, 1);
    session->resource = node_new(value);
    open_sessions++;
    return session;
}

static void session_put(struct session *session)
{
    if (--session->references)
        return;
    free(session->resource);
    open_sessions--;
    hp_retire(session, free);
}

/* A count of zero means that `current` has changed, so the next attempt finds another session. */
static struct session *session_get(void)
{
    for (;;) {
        struct session *session = hp_protect(0, &current);
        for (long count = session->references; count;)
            if (atomic_compare_exchange_weak(&session->references, &count, count + 1)) {
                hp_clear(0);
                return session;
            }
    }
}

static uint64_t operate(uint64_t random)
{
    struct session *session = session_get();
    uint64_t before = session->resource->value;
    if (random % 4 == 0)
        session_put(atomic_exchange(&current, session_open(random)));
    bool changed = session->resource->value != before;
    session_put(session);
    return changed;
}

int main(int argc, char **argv)
{
    current = session_open(0);
    uint64_t changed = run_workers(argc, argv, operate);
    session_put(current);
    return verdict(changed == 0 && open_sessions == 0);
}

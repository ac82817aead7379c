/* What the parts of the torture program share. */
#ifndef TORTURE_H
#define TORTURE_H

#include <pthread.h>
#include <stdatomic.h>

#include "../random.h"
#include "hp.h"

enum { MAX_WORKERS = 12, MAX_VISITORS = 8, LEVELS = 5, HAZARDS = 2 * LEVELS + 4, MAX_KEYS = 256 };

/* How an operation keeps its nodes alive. */
enum discipline { BY_HAZARD, BY_SECTION, BY_NOTHING };

/* What a mode protects. Each includes those before it. */
enum cover {
    HELD,     /* what a thread holds */
    REACHED,  /* and what it reaches, through snapshots and a few nodes that are not freed yet */
    ANYWHERE, /* whatever the program has a pointer to */
};

struct node {
    struct node *_Atomic next[LEVELS];
    uint64_t value;
    uint64_t seal;     /* of the address, the value and the serial */
    uint32_t serial;   /* how many nodes have had this address */
    atomic_uint links; /* levels on which it is linked, or still may be */
    unsigned height;
};

enum belief { UNKNOWN, ABSENT, PRESENT };

/* A seat that one thread after another takes. It holds no pointer to a node. */
struct worker {
    _Alignas(128) uint64_t random;
    unsigned index;
    enum discipline discipline;
    hp_guard *guards[HAZARDS - HP_SLOTS];
    uint64_t operations;
    uint64_t balance;            /* hashes of what it has added, less those of what it removed */
    uint64_t produced;           /* values */
    uint64_t seen[MAX_WORKERS];  /* the last value that it took from each producer */
    enum belief owned[MAX_KEYS]; /* about keys that no other worker changes */
    pthread_t thread;
    atomic_bool finished;
};

struct structure {
    const char *name;
    void (*create)(void);
    void (*operate)(void);
    /* Removes what is left and takes it off the caller's balance. No other thread runs. */
    void (*drain)(void);
    enum cover needs;
    bool bulky;            /* an operation visits thousands of nodes */
    const struct set *set; /* for the functions of set.h */
};

struct mode {
    const char *name;
    enum discipline first, last; /* each operation picks one of these */
    bool shim;                   /* nodes go to free(), and not to hp_retire */
    enum cover covers;
};

/* Fixed before the first worker starts; the numbers follow from the seed. */
extern struct plan {
    const struct mode *mode;
    const struct structure *structure;
    unsigned workers, keys, padding, calm;
    bool reclaims; /* whether workers call hp_reclaim */
} plan;

extern struct tally {
    _Atomic uint64_t threads, stalls, signals, forks, visitors;
} tally;

extern __thread struct worker *self;
extern const struct structure stack, queue, list, hash, skip, harris, tree, snapshots, moving;

static inline unsigned roll(unsigned limit)
{
    return random_below(&self->random, limit);
}

/* oracle.c */
__attribute__((noreturn, format(printf, 1, 2))) void fail(const char *format, ...);
struct node *node_new(uint64_t value, unsigned height);
void node_dispose(struct node *node);
/* Fails unless the node is intact. Returns its serial. */
uint32_t node_check(const struct node *node);
/* Fails too if it is not the node that had `serial`, of which the low 16 bits count. */
void node_recheck(const struct node *node, uint32_t serial);
/* Nodes that have gone to hp_retire and have not come back. */
uint64_t nodes_unreclaimed(void);

/* access.c */
hp_guard *guard_new(void);
void operate(void);
struct node *protect(unsigned hazard, struct node *_Atomic *source);
void hand_over(unsigned hazard, struct node *node);
/* Checks a node that the caller is about to read, and now and then stays in it. */
void visit(struct node *node);

/* disturb.c */
void disturb_start(void);
void disturb_finish(void);
/* Now and then does something slow or rude. `held`, if not NULL, must survive it. */
void disturb(struct node *held);
/* One time in `rarity`, waits for others to free and for that to be released, and returns true. */
bool linger(unsigned rarity);
void stall(uint64_t *random);

/* workers.c */
void workers_run(uint64_t seed, double seconds, void (*halfway)(void));
/* Empties the structure, checks the balance, and returns the number of operations. */
uint64_t workers_audit(void);
void wipe_stack(void);

#endif

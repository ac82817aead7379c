/* Pointers to freed nodes that never rest. Each has one copy, which the workers keep moving between
 * their own hands and shelves in every kind of memory, so a collector that reads those places at
 * different times misses it. */
#include <sys/mman.h>

#include "torture.h"

enum { GLOBAL, LIVE_BLOCK, FREED_BLOCK, MAPPING, SHELVES };
enum { CELLS = 16, TOKENS = SHELVES * CELLS / 2, MOVES_A_LIFE = 16384 };

typedef struct node *_Atomic cell;

static cell global_shelf[CELLS];
static cell *shelves[SHELVES];

static cell *any_cell(void)
{
    return &shelves[roll(SHELVES)][roll(CELLS)];
}

static struct node *token_new(void)
{
    struct node *token = node_new(++self->produced * MAX_WORKERS + self->index, 1);
    self->balance += mix(token->value);
    node_dispose(token);
    return token;
}

static void token_forget(struct node *token)
{
    node_check(token);
    self->balance -= mix(token->value);
}

/* Takes up whatever lay in the cell, until it comes to an empty one. */
static void shelve(struct node *token)
{
    while ((token = atomic_exchange(any_cell(), token)))
        visit(token);
}

static void create(void)
{
    void *mapping =
        mmap(NULL, sizeof global_shelf, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    shelves[GLOBAL] = global_shelf;
    shelves[LIVE_BLOCK] = calloc(CELLS, sizeof(cell));
    shelves[FREED_BLOCK] = calloc(CELLS, sizeof(cell));
    shelves[MAPPING] = mapping;
    if (mapping == MAP_FAILED || !shelves[LIVE_BLOCK] || !shelves[FREED_BLOCK])
        fail("out of memory");
    for (unsigned i = 0; i < TOKENS; i++)
        shelve(token_new());
    free(shelves[FREED_BLOCK]);
}

static void move(void)
{
    struct node *token = atomic_exchange(any_cell(), NULL);
    /* Garbage, so that the collector has a reason to run. */
    node_dispose(node_new(0, 1));
    if (!token)
        return;
    visit(token);
    if (!roll(MOVES_A_LIFE)) {
        token_forget(token);
        token = token_new();
    }
    shelve(token);
}

static void drain(void)
{
    for (unsigned i = 0; i < SHELVES * CELLS; i++) {
        struct node *token = atomic_exchange(&shelves[i / CELLS][i % CELLS], NULL);
        if (token)
            token_forget(token);
    }
}

const struct structure moving = {"moving", create, move, drain, .needs = ANYWHERE};

/* Makes and checks nodes. A shadow word for each address, outside the heap, follows a node from
 * live through disposed to released; a seal inside the node shows poison and reuse. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "torture.h"

enum state { RELEASED, LIVE, DISPOSED, STATES = 4 };
enum { ADDRESS_BITS = 48, REGION_BITS = 28, GRANULE = 16 };

typedef _Atomic uint32_t shadow; /* serial * STATES + state */

static shadow *_Atomic regions[1 << (ADDRESS_BITS - REGION_BITS)];
static _Atomic uint64_t unreclaimed;

void fail(const char *format, ...)
{
    char text[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    dprintf(STDERR_FILENO, "torture: %s\n", text);
    abort();
}

static shadow *shadow_of(const struct node *node)
{
    const size_t span = (size_t)1 << REGION_BITS, size = span / GRANULE * sizeof(shadow);
    uintptr_t address = (uintptr_t)node;
    if (address >> ADDRESS_BITS || address % GRANULE)
        fail("unsafe: followed %p, which is no node", (const void *)node);
    shadow *region = regions[address / span];
    if (!region) {
        shadow *fresh = mmap(NULL, size, PROT_READ | PROT_WRITE,
                             MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
        if (fresh == MAP_FAILED)
            fail("no memory for the shadow");
        if (atomic_compare_exchange_strong(&regions[address / span], &region, fresh))
            region = fresh;
        else
            munmap(fresh, size);
    }
    return &region[address % span / GRANULE];
}

static uint64_t seal_of(const struct node *node)
{
    return mix((uintptr_t)node ^ mix(node->value) ^ (uint64_t)node->serial << 32);
}

uint32_t node_check(const struct node *node)
{
    uint32_t word = atomic_load_explicit(shadow_of(node), memory_order_relaxed);
    if (word % STATES == RELEASED)
        fail("unsafe: %p is in use after its release", (const void *)node);
    if (node->serial != word / STATES || node->seal != seal_of(node))
        fail("unsafe: %p is in use and overwritten; its seal is %#lx", (const void *)node,
             node->seal);
    return word / STATES;
}

void node_recheck(const struct node *node, uint32_t serial)
{
    if ((uint16_t)node_check(node) != (uint16_t)serial)
        fail("unsafe: %p was allocated again while it was held", (const void *)node);
}

static void advance(struct node *node, enum state from, enum state to)
{
    uint32_t base = node_check(node) * STATES;
    if (atomic_exchange(shadow_of(node), base + to) != base + from)
        fail("unsafe: %p was %s twice", (void *)node, to == DISPOSED ? "unlinked" : "released");
}

struct node *node_new(uint64_t value, unsigned height)
{
    struct node *node = malloc(sizeof *node + roll(plan.padding));
    if (!node)
        fail("out of memory");
    /* The shim releases without telling, so there a disposed node may come back. */
    uint32_t word = *shadow_of(node);
    if (word % STATES == LIVE || (word % STATES == DISPOSED && !plan.mode->shim))
        fail("unsafe: malloc returned %p, which is in use", (void *)node);
    uint32_t serial = (word + STATES) / STATES;
    *node = (struct node){.value = value, .serial = serial, .links = height, .height = height};
    node->seal = seal_of(node);
    atomic_store_explicit(shadow_of(node), serial * STATES + LIVE, memory_order_relaxed);
    return node;
}

static void reclaim(void *block)
{
    advance(block, DISPOSED, RELEASED);
    explicit_bzero(block, sizeof(struct node));
    free(block);
    unreclaimed--;
}

void node_dispose(struct node *node)
{
    /* Unlinked and not yet freed: readers behind it depend on this thread's hold. */
    disturb(NULL);
    advance(node, LIVE, DISPOSED);
    if (plan.mode->shim) {
        free(node);
        return;
    }
    unreclaimed++;
    hp_retire_sized(node, sizeof *node + plan.padding, reclaim);
}

uint64_t nodes_unreclaimed(void)
{
    return unreclaimed;
}

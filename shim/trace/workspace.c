/* Hands out workspaces, and grows their tables. */
#include "workspace.h"

#include "reclaim/hazards.h"
#include "sys/arena.h"

/* More than this many entries are kept only while the traces need them. */
#define LARGE 65536

static struct hp_trace *_Atomic workspaces;

static bool take(struct hp_trace *trace)
{
    return !hp_load(&trace->in_use) && !atomic_exchange(&trace->in_use, true);
}

static void unmap_items(struct hp_found_list *list)
{
    if (list->items && list->items != list->small)
        hp_os_unmap(list->items, list->capacity * sizeof *list->items);
}

bool hp_found_list_grow(struct hp_found_list *list)
{
    size_t capacity = list->items ? 8 * list->capacity : hp_countof(list->small);
    struct hp_found *items = list->items ? hp_os_map(capacity * sizeof *items) : list->small;
    if (!items)
        return false;
    if (list->items)
        memcpy(items, list->items, list->count * sizeof *items);
    unmap_items(list);
    list->items = items;
    list->capacity = capacity;
    return true;
}

static void shrink(struct hp_trace *trace, size_t above)
{
    struct hp_found_list *lists[] = {&trace->roots, &trace->live, &trace->heads, &trace->chain};
    for (size_t i = 0; i < hp_countof(lists); i++) {
        if (lists[i]->capacity > above) {
            unmap_items(lists[i]);
            lists[i]->items = NULL;
            lists[i]->capacity = 0;
        }
    }
    if (trace->visited.capacity > above) {
        hp_visited_shrink(&trace->visited);
        trace->begun_at = 0;
    }
}

void hp_workspaces_start(void)
{
    hp_store(&workspaces, hp_arena_alloc(sizeof(struct hp_trace)));
}

static void begin_afresh(struct hp_trace *trace, uint64_t round, enum hp_trace_kind kind)
{
    trace->round = round;
    trace->kind = kind;
    trace->serial++;
    trace->begun_at = hp_clock_read();
    trace->refused = trace->dropped = false;
    hp_covers_clear(&trace->covers);
    hp_visited_clear(&trace->visited);
}

struct hp_trace *hp_trace_begin(uint64_t round, enum hp_trace_kind kind, uint64_t still_since)
{
    struct hp_trace *trace = hp_acquire(&workspaces);
    while (trace && !take(trace))
        trace = trace->next;
    if (!trace) {
        if (!(trace = hp_arena_alloc(sizeof *trace)))
            return NULL;
        take(trace);
        hp_link(&workspaces, trace, next);
    }
    memset(trace, 0, offsetof(struct hp_trace, in_use));
    trace->continued =
        trace->round == round && trace->kind == kind && still_since < trace->begun_at;
    if (!trace->continued)
        begin_afresh(trace, round, kind);
    trace->roots.count = 0;
    trace->queue = &trace->roots;
    hp_set_clear(&trace->near);
    /* Comes before any load of a mark. Pairs with the load in return_magazine(). */
    atomic_fetch_add(&hp_marks_readers, 1);
    return trace;
}

void hp_trace_end(struct hp_trace *trace)
{
    atomic_fetch_sub(&hp_marks_readers, 1);
    if (trace->failed || trace->ignored)
        trace->begun_at = 0;
    if (trace->serial % 64 == 0 && !trace->continued && trace->bytes_read < HP_MIB)
        shrink(trace, LARGE);
    hp_release(&trace->in_use, false);
}

void hp_workspaces_trim(void)
{
    for (struct hp_trace *trace = hp_acquire(&workspaces); trace; trace = trace->next) {
        if (take(trace)) {
            shrink(trace, 0);
            hp_release(&trace->in_use, false);
        }
    }
}

/* Follows pointers from a thread's roots. round.c has the argument for what is followed. */
#include "trace.h"

#include "pool.h"
#include "watch.h"

/* A chain gets HP_TRACE blocks from each root. Where the blocks branch, a trace may take this
 * many times more, in all, as long as it stays within that depth. Depth alone would be no limit:
 * in a tree with parent links, everything that is ever freed is near a block that is kept. */
#define SPARE_TRACES 4

/* Says, by a hash of its address, in which round some thread last held a live block. A collision
 * only makes a trace go further. Rounds use the two halves in turn. */
#define HELD_ENTRIES 16384
static _Atomic uint16_t held[2][HELD_ENTRIES];

static _Atomic uint16_t *held_entry(uint64_t round, uintptr_t start)
{
    return &held[round % 2][hp_hash(start) % HELD_ENTRIES];
}

/* Never 0, which is what an entry starts with. */
static uint16_t held_value(uint64_t round)
{
    return (uint16_t)(round | 1);
}

static bool grow(struct hp_found_list *list)
{
    size_t capacity = list->items ? 8 * list->capacity : hp_countof(list->small);
    struct hp_found *items = list->items ? hp_os_map(capacity * sizeof *items) : list->small;
    if (!items)
        return false;
    if (list->items)
        memcpy(items, list->items, list->count * sizeof *items);
    if (list->items && list->items != list->small)
        hp_os_unmap(list->items, list->capacity * sizeof *items);
    list->items = items;
    list->capacity = capacity;
    return true;
}

static bool is_new(struct hp_trace *trace, struct hp_set *set, uintptr_t start)
{
    enum hp_set_result result = hp_set_add(set, start);
    trace->failed |= result == HP_SET_NO_MEMORY;
    return result == HP_SET_ADDED;
}

static void add(struct hp_trace *trace, struct hp_found_list *list, const struct hp_block *block)
{
    bool freed = block->seen & HP_FREED;
    /* A pool's live block may be one that the program has not mapped yet. */
    bool guarded = block->size >= HP_PAGE || (block->pool && !freed);
    if (list->count == list->capacity && !grow(list))
        trace->failed = true;
    else
        list->items[list->count++] = (struct hp_found){
            block->start, block->size, trace->via, freed, guarded, hp_block_is_watched(block)};
}

/* Returns false if the block has been released: then no thread has a right to it. */
static bool pin(struct hp_block *block)
{
    while ((block->seen & HP_STATE) == HP_FREED &&
           !atomic_compare_exchange_weak(block->mark, &block->seen, block->seen | HP_PINNED))
        ;
    if (!(block->seen & HP_FREED))
        return false;
    /* Another block may have been allocated and freed in its place since the look-up. */
    if (!block->pool && (block->seen & HP_CLASS) > HP_SMALL_CLASSES)
        block->size = hp_marks_size(block->mark, block->seen);
    else if (!block->pool)
        block->size = hp_class_size[block->seen & HP_CLASS];
    return true;
}

static bool may_follow(struct hp_trace *trace)
{
    size_t limit = hp_options.trace;
    if (!limit || trace->followed++ < limit)
        return true;
    if (trace->depth < limit && trace->spare) {
        trace->spare--;
        return true;
    }
    trace->cut = true;
    return false;
}

static bool is_ignored(const struct hp_trace *trace, const struct hp_block *block)
{
    const struct hp_note *note = hp_heap_note(block);
    return (!note || hp_os_readable((uintptr_t)note)) && hp_queue_of(block) == trace->ignored;
}

static void reach(struct hp_trace *trace, struct hp_block block)
{
    bool freed = block.seen & HP_FREED;
    if (hp_unlikely(trace->ignored) && is_ignored(trace, &block))
        return;
    if (!trace->following) {
        if (!freed)
            hp_store(held_entry(trace->round, block.start), held_value(trace->round));
        if ((!freed || pin(&block)) && is_new(trace, &trace->root_set, block.start))
            add(trace, &trace->roots, &block);
        return;
    }
    if (freed ? !pin(&block)
              : hp_load(held_entry(trace->round - 1, block.start)) != held_value(trace->round - 1))
        return;
    /* Each root has its own turn, with a budget of its own. */
    if (hp_set_has(&trace->root_set, block.start) || !is_new(trace, &trace->seen, block.start))
        return;
    trace->pinned += freed;
    if (may_follow(trace))
        add(trace, &trace->queue, &block);
}

HP_RACY void hp_trace_words(struct hp_trace *trace, const uintptr_t *words, size_t count)
{
    uintptr_t begin = hp_marks_begin(), length = hp_load(&hp_marks_end) - begin;
    /* Arenas are full of pointers into one block, and reaching it once is enough. A heap block may
     * have a pool inside, though. */
    struct hp_block block;
    uintptr_t last = 0, last_size = 0;
    trace->bytes_read += count * sizeof *words;
    for (size_t i = 0; i < count; i++) {
        uintptr_t address = hp_address(__atomic_load_n(&words[i], __ATOMIC_RELAXED));
        if (hp_likely(address - begin >= length) ||
            (address - last < last_size && !hp_pools_may_hold(address)) ||
            !hp_map_region(&hp_marks, address) || !hp_block_find(address, &block))
            continue;
        last = block.start;
        last_size = block.size;
        reach(trace, block);
    }
}

void hp_trace_begin(struct hp_trace *trace, uint64_t round)
{
    memset(trace, 0, offsetof(struct hp_trace, root_set));
    trace->round = round;
    trace->spare = SPARE_TRACES * hp_options.trace;
    trace->roots.count = 0;
    hp_set_clear(&trace->root_set);
    hp_set_clear(&trace->seen);
}

void hp_trace_word(struct hp_trace *trace, uintptr_t word, uint32_t via)
{
    trace->via = via;
    hp_trace_words(trace, &word, 1);
}

bool hp_trace_span(struct hp_trace *trace, uintptr_t low, uintptr_t high, enum hp_trust trust,
                   uint32_t via)
{
    trace->via = via;
    return hp_trace_read(trace, low, high, trust);
}

static void read_block(struct hp_trace *trace, struct hp_found block)
{
    struct hp_watch *watch = hp_unlikely(block.watched) ? hp_watch_open(block.start) : NULL;
    trace->blocks_read++;
    hp_trace_read(trace, block.start, block.start + block.size,
                  block.guarded ? HP_MAY_HAVE_GUARDS : HP_READABLE);
    if (watch)
        hp_watch_close(watch, hp_watch_was_armed(watch));
}

/* Breadth first, so that a cut spares the blocks nearest to the root. */
static void follow_root(struct hp_trace *trace, struct hp_found root)
{
    trace->queue.count = trace->depth = trace->followed = 0;
    trace->pinned = root.freed;
    trace->cut = false;
    read_block(trace, root);
    for (size_t i = 0, level_end = 0; i < trace->queue.count && !trace->failed; i++) {
        if (i == level_end) {
            level_end = trace->queue.count;
            trace->depth++;
        }
        read_block(trace, trace->queue.items[i]);
    }
    /* What lies behind these blocks has not all been seen, so the next root may not skip them. */
    if (trace->cut) {
        trace->cuts++;
        hp_set_clear(&trace->seen);
    }
    if (trace->pinned)
        hp_pins_add(&trace->pins, (struct hp_pin){root.start, trace->pinned, root.via});
}

bool hp_trace_follow(struct hp_trace *trace)
{
    trace->following = true;
    while (trace->roots_done < trace->roots.count && !trace->failed)
        follow_root(trace, trace->roots.items[trace->roots_done++]);
    trace->following = false;
    return !trace->failed;
}

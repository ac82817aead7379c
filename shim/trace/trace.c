/* Follows pointers from a thread's roots. round.c has the argument for what is followed. */
#include "trace.h"

#include "heap/block.h"
#include "heap/pool.h"
#include "heap/watch.h"
#include "options/options.h"
#include "process/process.h"
#include "sys/arena.h"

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
    bool guarded = block->pool && !freed;
    bool sparse = hp_block_sparse(block);
    if (list->count == list->capacity && !grow(list))
        trace->failed = true;
    else
        list->items[list->count++] = (struct hp_found){block->start,
                                                       block->size,
                                                       trace->via,
                                                       freed,
                                                       guarded,
                                                       sparse,
                                                       hp_block_is_watched(block)};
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
    if (!block->pool)
        block->size = hp_marks_size(block->mark, block->seen);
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

static void reach(struct hp_trace *trace, struct hp_block block)
{
    bool freed = block.seen & HP_FREED;
    if (hp_unlikely(trace->ignored) && hp_block_is_of(&block, trace->ignored))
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

static void look_up(struct hp_trace *trace, uintptr_t address)
{
    struct hp_block block;
    /* Arenas are full of pointers into one block, and reaching it once is enough. A heap block may
     * have a pool inside, though. */
    if (address - trace->last_start < trace->last_size && !hp_pools_may_hold(address))
        return;
    trace->look_ups++;
    if (hp_block_find(address, &block)) {
        trace->last_start = block.start;
        trace->last_size = block.size;
        reach(trace, block);
    }
}

#define GROUP 8

/* Whether any word of a group has bits 32 to 47 between `low` and `low + span`. Most words are no
 * pointers, and this rules them out several at a time. */
HP_RACY static inline bool may_point(const uintptr_t *words, uint16_t low, uint16_t span)
{
    typedef uint16_t lanes __attribute__((vector_size(16), aligned(8), may_alias));
    const lanes *group = (const lanes *)words;
    lanes hits = (lanes)((group[0] - low <= span) | (group[1] - low <= span) |
                         (group[2] - low <= span) | (group[3] - low <= span));
    return hits[2] | hits[6];
}

HP_RACY static void scan_words(struct hp_trace *trace, const uintptr_t *words, size_t count)
{
    uintptr_t begin = hp_extent_begin(&hp_marks_extent);
    uintptr_t length = hp_load(&hp_marks_extent.end) - begin;
    uint16_t low = (uint16_t)(begin >> 32), span = (uint16_t)(((begin + length - 1) >> 32) - low);
    trace->bytes_read += count * sizeof *words;
    trace->last_size = 0;
    for (size_t i = 0; i < count;) {
        size_t end = hp_min(i + GROUP, count);
        if (end - i == GROUP && !may_point(&words[i], low, span))
            i = end;
        for (; i < end; i++) {
            uintptr_t address = hp_address(__atomic_load_n(&words[i], __ATOMIC_RELAXED));
            if (address - begin < length && hp_side_table_region(&hp_marks, address))
                look_up(trace, address);
        }
    }
}

static atomic_bool cannot_copy; /* process_vm_readv is missing or denied */

static bool gives_up(struct hp_trace *trace)
{
    trace->failed |= trace->watched && hp_load(trace->watched) != trace->expected;
    return trace->failed;
}

/* Reads from `low` to `high` or to some page boundary before. Returns the number of bytes, which
 * is 0 if the first page cannot be read. */
static size_t read_some(struct hp_trace *trace, uintptr_t low, uintptr_t high, unsigned trust)
{
    /* Another thread may protect a whole page between a probe and the read. */
    bool may_change =
        low % HP_PAGE == 0 && high - low >= HP_PAGE && !hp_process_is_single_threaded();
    if (trust >= (may_change ? HP_MAY_HAVE_GUARDS : HP_MAY_VANISH) && !hp_load(&cannot_copy)) {
        size_t size = hp_min(high - low, sizeof trace->copy - low % HP_PAGE);
        long copied = hp_os_copy(trace->copy, low, size);
        if (copied > 0)
            scan_words(trace, trace->copy, (size_t)copied / sizeof *trace->copy);
        if (copied > 0 || copied == -EFAULT)
            return copied > 0 ? (size_t)copied : 0;
        hp_store(&cannot_copy, true);
    }
    size_t size = hp_min(high - low, HP_PAGE - low % HP_PAGE);
    if (trust != HP_READABLE && !hp_os_readable(low))
        return 0;
    scan_words(trace, (const uintptr_t *)low, size / sizeof(uintptr_t));
    return size;
}

static bool read_span(struct hp_trace *trace, uintptr_t low, uintptr_t high, unsigned trust)
{
    bool may_skip = trust & HP_SPARSE;
    trust &= ~(unsigned)HP_SPARSE;
    low = hp_round_up(low, sizeof(uintptr_t));
    high -= high % sizeof(uintptr_t);
    if (hp_likely(trust == HP_READABLE && high - low < HP_PAGE)) {
        scan_words(trace, (const uintptr_t *)low, (high - low) / sizeof(uintptr_t));
        return !gives_up(trace);
    }
    bool any = false, sparse = false;
    uintptr_t window = 0, window_end = 0;
    while (low < high && !gives_up(trace)) {
        if (low >= window_end) {
            window = low - low % HP_PAGE;
            window_end =
                hp_min(hp_round_up(high, HP_PAGE), window + sizeof trace->in_use * HP_PAGE);
            sparse = may_skip && high - low >= HP_SPARSE_MIN &&
                     hp_os_pages_in_use(window, (window_end - window) / HP_PAGE, trace->in_use);
            trace->bytes_read += sparse ? sizeof trace->in_use * 32 : 0;
        }
        bool untouched = sparse && !(trace->in_use[(low - window) / HP_PAGE] & 1);
        size_t size = untouched ? 0 : read_some(trace, low, high, trust);
        any |= untouched || size;
        if (!size && trust == HP_ENDS_AT_A_HOLE)
            break;
        low += size ? size : HP_PAGE - low % HP_PAGE;
    }
    return any;
}

static struct hp_trace *_Atomic traces; /* as many as there have been at once */

void hp_trace_after_fork(void)
{
    hp_store(&traces, NULL);
}

void hp_trace_end(struct hp_trace *trace)
{
    hp_release(&trace->taken, false);
}

struct hp_trace *hp_trace_begin(uint64_t round)
{
    struct hp_trace *trace = hp_acquire(&traces);
    while (trace && (hp_load(&trace->taken) || atomic_exchange(&trace->taken, true)))
        trace = trace->next;
    if (!trace) {
        if (!(trace = hp_arena_alloc(sizeof *trace)))
            return NULL;
        hp_store(&trace->taken, true);
        hp_link(&traces, trace, next);
    }
    memset(trace, 0, offsetof(struct hp_trace, root_set));
    trace->round = round;
    trace->spare = SPARE_TRACES * hp_options.trace;
    trace->roots.count = 0;
    hp_set_clear(&trace->root_set);
    hp_set_clear(&trace->seen);
    return trace;
}

void hp_trace_word(struct hp_trace *trace, uintptr_t word, uint32_t via)
{
    trace->via = via;
    scan_words(trace, &word, 1);
}

bool hp_trace_span(struct hp_trace *trace, uintptr_t low, uintptr_t high, unsigned trust,
                   uint32_t via)
{
    trace->via = via;
    return read_span(trace, low, high, trust);
}

static void read_block(struct hp_trace *trace, struct hp_found block)
{
    struct hp_watch *watch = hp_unlikely(block.watched) ? hp_watch_open(block.start) : NULL;
    trace->blocks_read++;
    /* The program can have protected only those pages that are wholly its own. */
    uintptr_t end = block.start + block.size;
    uintptr_t first = hp_round_up(block.start, HP_PAGE), last = end - end % HP_PAGE;
    unsigned whole_pages = HP_MAY_HAVE_GUARDS | (block.sparse ? HP_SPARSE : 0);
    if (block.guarded || first >= last) {
        read_span(trace, block.start, end, block.guarded ? whole_pages : HP_READABLE);
    } else {
        read_span(trace, block.start, first, HP_READABLE);
        read_span(trace, first, last, whole_pages);
        read_span(trace, last, end, HP_READABLE);
    }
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

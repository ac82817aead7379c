/* Follows pointers from roots. round.c has the argument for what is followed.
 *
 * Behind each root a trace passes through the nearest live blocks, and through any that a thread
 * held in the round before. Each freed block that it comes to is the head of a chain, which it
 * follows breadth first, with a budget of its own. So one stale word takes nothing from another
 * pointer, and a cut spares the blocks nearest to the head.
 *
 * A block is read once, however many roots lead to it. But if live blocks have been left out behind
 * one root, they may be among the nearest of the next, which then goes over the same ground again:
 * through its live blocks, and through the first freed ones. A live block that is left out further
 * down a chain becomes a root itself. */
#include "trace.h"

#include "heap/block.h"
#include "heap/pool.h"
#include "notes.h"
#include "options/options.h"
#include "pacer.h"
#include "process/process.h"
#include "reclaim/hazards.h"

#define REVISITS 256
#define MOST_PROMOTED 64
/* Behind each root there may be this many freed blocks, however large they are. */
#define LEAST_BLOCKS 1024
/* With a number in HP_TRACE, a chain that branches may have this many times more blocks, within
 * that depth. Depth alone would be no limit: in a tree with parent links, everything that is ever
 * freed is near a block that is kept. */
#define SPARE_CHAINS 4
/* So many histories get the whole budget each. More of them share that much. */
#define WHOLE_HISTORIES 4

HP_INLINE void push(struct hp_trace *trace, struct hp_found_list *list,
                    const struct hp_block *block, uint8_t reason)
{
    bool plain = block->size <= HP_SMALL_MAX && !block->pool && !hp_block_is_watched(block);
    if (hp_unlikely(list->count == list->capacity) && !hp_found_list_grow(list))
        trace->failed = true;
    else
        list->items[list->count++] =
            (struct hp_found){block->start, trace->depth, plain ? (uint16_t)block->size : 0,
                              block->seen & HP_FREED, reason};
}

static bool add_near(struct hp_trace *trace, uintptr_t start)
{
    enum hp_set_result result = hp_set_add(&trace->near, start);
    trace->failed |= result == HP_SET_NO_MEMORY;
    return result == HP_SET_ADDED;
}

/* Returns false if the block has been released: then no thread has a right to it. */
HP_INLINE bool pin(struct hp_block *block)
{
    while ((block->seen & HP_STATE) == HP_FREED &&
           !atomic_compare_exchange_weak(block->mark, &block->seen, block->seen | HP_PINNED))
        ;
    /* Another block may have been allocated and freed in its place since the look-up. */
    if (block->seen & HP_FREED && !block->pool)
        block->size = hp_marks_size(block->mark, block->seen);
    return block->seen & HP_FREED;
}

static bool is_among_nearest(const struct hp_trace *trace, uint32_t depth)
{
    return trace->taken < HP_LIVE_PER_ROOT || depth < trace->depths[HP_LIVE_PER_ROOT - 1];
}

static void count_as_nearest(struct hp_trace *trace)
{
    size_t at = hp_min(trace->taken++, HP_LIVE_PER_ROOT - 1);
    for (; at && trace->depths[at - 1] > trace->depth; at--)
        trace->depths[at] = trace->depths[at - 1];
    trace->depths[at] = trace->depth;
}

/* The only thread follows what it holds as roots. */
static bool is_held(const struct hp_trace *trace, uintptr_t start)
{
    return !hp_process_is_single_threaded() && hp_was_held(trace->round - 1, start);
}

static void summarize(struct hp_summary *summary, uintptr_t start)
{
    for (size_t i = 0; i < summary->count; i++)
        if (summary->children[i] == start)
            return;
    summary->children[summary->count++] = start;
}

static void promote(struct hp_trace *trace, const struct hp_block *block)
{
    uint32_t depth = trace->depth;
    trace->promoted++;
    trace->depth = trace->via;
    push(trace, &trace->roots, block, HP_NEAR);
    trace->depth = depth;
}

HP_NOINLINE static void reach_live(struct hp_trace *trace, const struct hp_block *block)
{
    if (trace->summary && trace->summary->count < HP_LIVE_PER_ROOT &&
        block->start != trace->summary->start)
        summarize(trace->summary, block->start);
    bool nearest = is_among_nearest(trace, trace->depth), held = is_held(trace, block->start);
    if (!nearest && !held) {
        trace->refused = true;
        if (trace->queue == &trace->chain && trace->chain_read > REVISITS / 4 &&
            trace->promoted < MOST_PROMOTED && add_near(trace, block->start))
            promote(trace, block);
        return;
    }
    uint64_t *word = hp_visited_word(&trace->visited, block->mark),
             bit = hp_visited_bit(block->mark);
    trace->failed |= !word;
    if (!word || (*word & bit && !(trace->refused && nearest)) || !add_near(trace, block->start))
        return;
    uint8_t reason = *word & bit ? HP_AGAIN : held ? HP_HELD : HP_NEAR;
    *word |= bit;
    if (nearest)
        count_as_nearest(trace);
    push(trace, &trace->live, block, reason);
}

HP_INLINE bool fits_budget(struct hp_trace *trace, size_t size)
{
    if (hp_unlikely(trace->depth_limit)) {
        /* `bytes_left` counts blocks here. */
        bool spare = trace->depth <= trace->depth_limit && trace->bytes_left;
        trace->bytes_left -= !trace->blocks_left && spare;
        return trace->blocks_left ? trace->blocks_left-- : spare;
    }
    if (!trace->blocks_left && trace->bytes_left < size)
        return false;
    trace->bytes_left = hp_less(trace->bytes_left, size);
    trace->blocks_left = hp_less(trace->blocks_left, 1);
    return true;
}

static struct hp_cover *cover_of(struct hp_trace *trace, uintptr_t address)
{
    return &trace->covers[(address >> 16) % hp_countof(trace->covers)];
}

HP_NOINLINE static void cover(struct hp_trace *trace, const struct hp_block *block, uintptr_t near)
{
    uintptr_t base = near >> 16 << 16;
    size_t first = (hp_less(block->start, base) + HP_KIB - 1) / HP_KIB,
           end = hp_min((block->start + block->size - base) / HP_KIB, 64);
    struct hp_cover *entry = cover_of(trace, near);
    if (first >= end || hp_load(&hp_pools_extent.end))
        return;
    if (entry->key != (trace->cover_era | near >> 16))
        *entry = (struct hp_cover){.key = trace->cover_era | near >> 16};
    *(block->seen & HP_FREED ? &entry->freed : &entry->live) |= UINT64_MAX >> (64 - (end - first))
                                                                                  << first;
}

HP_INLINE bool is_covered(struct hp_trace *trace, uintptr_t address)
{
    const struct hp_cover *entry = cover_of(trace, address);
    uint64_t bit = UINT64_C(1) << address / HP_KIB % 64;
    return entry->key == (trace->cover_era | address >> 16) &&
           (entry->freed & bit ||
            (entry->live & bit && trace->refused && !is_among_nearest(trace, trace->depth) &&
             trace->queue == &trace->chain &&
             (trace->chain_read <= REVISITS / 4 || trace->promoted == MOST_PROMOTED)));
}

HP_INLINE bool wants_revisit(const struct hp_trace *trace)
{
    return trace->revisits_left && trace->refused && is_among_nearest(trace, trace->depth + 1);
}

HP_INLINE void reach_freed(struct hp_trace *trace, const struct hp_block *block)
{
    bool in_chain = trace->queue == &trace->chain;
    uint64_t *word = hp_visited_word(&trace->visited, block->mark),
             bit = hp_visited_bit(block->mark);
    if (hp_unlikely(!word)) {
        trace->failed = true;
    } else if (!(*word & bit)) {
        if (in_chain && hp_unlikely(!fits_budget(trace, block->size))) {
            trace->cut = true;
            return;
        }
        *word |= bit;
        trace->pinned++;
        push(trace, in_chain ? &trace->chain : &trace->heads, block, HP_HELD);
    } else if (hp_unlikely(wants_revisit(trace)) &&
               trace->revisits_left > block->size / HP_SMALL_MAX && add_near(trace, block->start)) {
        trace->revisits_left -= 1 + block->size / HP_SMALL_MAX;
        push(trace, in_chain ? &trace->chain : &trace->heads, block, HP_HELD);
    }
}

HP_NOINLINE static void reach_root(struct hp_trace *trace, struct hp_block *block)
{
    bool freed = block->seen & HP_FREED;
    if (!freed)
        hp_note_held(trace->round, block->start);
    if (trace->kind != HP_TRACE_NOTES && (freed ? pin(block) : trace->kind == HP_TRACE_NEAR) &&
        add_near(trace, block->start))
        push(trace, &trace->roots, block, HP_HELD);
}

/* Most pointers lead to the start of a small block. */
HP_INLINE bool find(uintptr_t address, struct hp_block *block)
{
    hp_mark *mark = hp_side_table_region(&hp_marks, address);
    if (!mark)
        return false;
    mark += hp_side_table_index(address);
    uint8_t seen = hp_acquire(mark);
    if (!(seen & HP_STATE) || (seen & HP_CLASS) > HP_SMALL_CLASSES ||
        hp_unlikely(hp_pools_may_hold(address)))
        return hp_block_find(address, block);
    *block = (struct hp_block){address - address % HP_GRANULE, hp_class_size[seen & HP_CLASS], mark,
                               seen, NULL};
    return true;
}

HP_INLINE void reach(struct hp_trace *trace, struct hp_block *block)
{
    if (hp_unlikely(trace->ignored) && hp_block_is_of(block, trace->ignored))
        return;
    if (trace->queue == &trace->roots)
        reach_root(trace, block);
    else if (block->seen & HP_FREED && pin(block))
        reach_freed(trace, block);
    else if (trace->kind == HP_TRACE_NEAR && (block->pool || (block->seen & HP_STATE) == HP_LIVE))
        reach_live(trace, block);
}

/* In a table of pointers, most of the time would go on waiting for each one's mark. */
#define MARKS_AHEAD 16

HP_INLINE void prefetch_mark(uintptr_t word)
{
    const hp_mark *region = hp_marks_may_hold(word) ? hp_side_table_region(&hp_marks, word) : NULL;
    if (region)
        __builtin_prefetch(region + hp_side_table_index(word));
}

HP_RACY HP_INLINE void scan_words(struct hp_trace *trace, struct hp_filter filter,
                                  const uintptr_t *words, size_t count)
{
    struct hp_block block = {0};
    trace->bytes_read += count * sizeof *words;
    for (size_t i = 0; i < count; i++) {
        while (i % HP_FILTER_WORDS == 0 && i + HP_FILTER_WORDS < count &&
               !hp_filter_passes(filter, &words[i]))
            i += HP_FILTER_WORDS;
        uintptr_t address = hp_address(__atomic_load_n(&words[i], __ATOMIC_RELAXED));
        if (i + MARKS_AHEAD < count)
            prefetch_mark(words[i + MARKS_AHEAD]);
        /* Arenas are full of pointers into one block, and reaching it once is enough. A heap block
         * may have a pool inside, though. */
        if (!hp_marks_may_hold(address) ||
            (address - block.start < block.size && !hp_pools_may_hold(address)))
            continue;
        if (trace->queue != &trace->roots && is_covered(trace, address))
            continue;
        if (!find(address, &block)) {
            block.size = 0;
            continue;
        }
        reach(trace, &block);
        if (block.size > HP_SMALL_MAX && trace->queue != &trace->roots && !trace->cut &&
            (block.seen & HP_FREED ? !wants_revisit(trace) : !is_held(trace, block.start)))
            cover(trace, &block, address);
    }
}

HP_NOINLINE static void scan(struct hp_trace *trace, const uintptr_t *words, size_t count)
{
    scan_words(trace, hp_filter_for(&hp_marks_extent), words, count);
}

static bool gives_up(struct hp_trace *trace)
{
    trace->failed |= trace->visited_state && hp_load(trace->visited_state) != HP_VISITED;
    return trace->failed;
}

static void follow_heads(struct hp_trace *trace);

/* The heads are followed after each piece, so that a table of them takes no memory. */
static bool read_span(struct hp_trace *trace, uintptr_t low, uintptr_t high, unsigned trust)
{
    struct hp_span_reader *span = &trace->spans[trace->queue == &trace->chain];
    const uintptr_t *words;
    hp_span_begin(span, low, high, trust);
    for (size_t count; !gives_up(trace) &&
                       !(trace->only_nearest && trace->queue == &trace->live &&
                         !is_among_nearest(trace, trace->depth)) &&
                       (count = hp_span_next(span, trace->copy, &words));) {
        size_t children = trace->summary ? trace->summary->count : 0;
        scan(trace, words, count);
        if (trace->summary && trace->summary->count > children)
            trace->summary->extent = span->low - trace->summary->start;
        if (trace->queue == &trace->live)
            follow_heads(trace);
    }
    return span->any;
}

/* In check mode, a watched block that only the sweep reaches is one that `auto` would lose. */
static void read_watched(struct hp_trace *trace, const struct hp_block *block)
{
    struct hp_watch *watch = hp_watch_open(block->start);
    for (size_t at = 0; watch && at < block->size; at += HP_PAGE)
        scan(trace, (const uintptr_t *)(block->start + at),
             hp_min(block->size - at, HP_PAGE) / sizeof(uintptr_t));
    if (!watch)
        return;
    bool uncovered = trace->holder && watch->reached != trace->round && !watch->holder.address;
    if (uncovered)
        watch->holder = *trace->holder;
    if (!trace->holder)
        watch->reached = trace->round;
    hp_watch_close(watch, uncovered || hp_watch_was_armed(watch));
}

/* The program can have protected only those pages that are wholly its own. But a pool's live block
 * may be one that it has not mapped yet. */
static void read_pages(struct hp_trace *trace, const struct hp_block *block)
{
    uintptr_t end = block->start + block->size;
    uintptr_t first = hp_min(hp_round_up(block->start, HP_PAGE), end),
              last = hp_max(end - end % HP_PAGE, first);
    unsigned whole_pages = HP_MAY_HAVE_GUARDS | hp_block_sparse(block);
    if (block->pool && !(block->seen & HP_FREED)) {
        read_span(trace, block->start, end, whole_pages);
    } else if (first == last) {
        read_span(trace, block->start, end, HP_READABLE);
    } else {
        read_span(trace, block->start, first, HP_READABLE);
        read_span(trace, first, last, whole_pages);
        read_span(trace, last, end, HP_READABLE);
    }
}

static bool serves(const struct hp_trace *trace, const struct hp_summary *summary)
{
    return summary->round == trace->round &&
           (summary->serial == trace->serial || summary->time > trace->still_since);
}

static void read_live(struct hp_trace *trace, struct hp_block *block, uint8_t reason)
{
    struct hp_summary *summary =
        &trace->summaries[hp_hash(block->start) % hp_countof(trace->summaries)];
    if (summary->start == block->start && serves(trace, summary)) {
        scan(trace, summary->children, summary->count);
        return;
    }
    if (reason == HP_AGAIN) {
        trace->only_nearest = true;
        read_pages(trace, block);
        trace->only_nearest = false;
        return;
    }
    if (summary->round == trace->round && summary->size > block->size)
        summary = &trace->unkept;
    *summary = (struct hp_summary){block->start, block->size, .serial = trace->serial,
                                   .time = hp_clock_read()};
    bool may_share =
        reason == HP_NEAR && block->size > HP_MEDIUM_MAX && !block->pool && !hp_pausing();
    size_t extent = may_share ? hp_shared_extent(trace->round, block->start) : SIZE_MAX;
    /* A root that holds it directly will want all of it. */
    uint64_t *word = extent < block->size ? hp_visited_word(&trace->visited, block->mark) : NULL;
    if (word)
        *word &= ~hp_visited_bit(block->mark);
    block->size = hp_min(block->size, extent);
    trace->summary = summary;
    read_pages(trace, block);
    trace->summary = NULL;
    if (trace->failed || trace->ignored)
        return;
    if (extent == SIZE_MAX)
        summary->round = trace->round;
    if (extent == SIZE_MAX && may_share)
        hp_note_read(trace->round, block->start, summary->extent);
}

HP_NOINLINE static void read_large(struct hp_trace *trace, struct hp_found found)
{
    struct hp_block block;
    /* A block that has lost its pin may have been released, and be live again. */
    if (!hp_block_find(found.start, &block) || block.start != found.start)
        return;
    if (hp_block_is_watched(&block))
        read_watched(trace, &block);
    else if (found.freed)
        read_pages(trace, &block);
    else
        read_live(trace, &block, found.reason);
}

static void set_budget(struct hp_trace *trace, struct hp_found head, bool history)
{
    size_t limit = hp_options.trace, bytes = limit ? hp_chain_budget() : SIZE_MAX;
    if (history)
        bytes = bytes * WHOLE_HISTORIES / hp_max(hp_histories(), WHOLE_HISTORIES);
    bool counted = limit && limit != HP_TRACE_AUTO;
    if (counted)
        trace->blocks_left = limit;
    trace->bytes_left = counted ? SPARE_CHAINS * limit : bytes;
    trace->depth_limit = counted ? (uint32_t)hp_min(head.depth + limit, UINT32_MAX) : 0;
}

/* What lies behind the blocks of a chain that was cut has not all been seen, so another head must
 * not stop at them. Where many heads lead into one history, that would take a whole budget for
 * each. So once much has been read in vain, most of a long chain stays visited: what lies behind
 * that part is still about twice the floor, or half of the chain. */
static void forget_chain(struct hp_trace *trace, size_t bytes)
{
    struct hp_block block;
    size_t allowed = 2 * WHOLE_HISTORIES * (hp_pausing() ? hp_chain_budget() : HP_CHAIN_FLOOR);
    bool partly = bytes >= HP_CHAIN_FLOOR && !trace->depth_limit && trace->forgotten > allowed;
    size_t parts = hp_max(bytes / (2 * HP_CHAIN_FLOOR), 2), count = trace->chain.count;
    trace->forgotten += bytes >= HP_CHAIN_FLOOR ? bytes : 0;
    hp_trace_uncover(trace);
    for (size_t i = partly ? count - count / parts : 1; i < count; i++) {
        uint64_t *word = find(trace->chain.items[i].start, &block)
                             ? hp_visited_word(&trace->visited, block.mark)
                             : NULL;
        if (word)
            *word &= ~hp_visited_bit(block.mark);
    }
}

static void follow_chain(struct hp_trace *trace, struct hp_found head)
{
    struct hp_filter filter = hp_filter_for(&hp_marks_extent);
    bool history = hp_is_history(head.start);
    set_budget(trace, head, history);
    size_t budget = trace->bytes_left;
    if (!trace->chain.capacity)
        hp_found_list_grow(&trace->chain);
    trace->chain.items[0] = head;
    trace->chain.count = 1;
    trace->chain_read = 0;
    for (size_t i = 0; i < trace->chain.count && (i % 1024 || !gives_up(trace)); i++) {
        struct hp_found found = trace->chain.items[i];
        __builtin_prefetch((void *)trace->chain.items[hp_min(i + 8, trace->chain.count - 1)].start);
        trace->depth = found.depth + 1;
        trace->chain_read += found.size ? 1U : REVISITS;
        if (hp_likely(found.size))
            scan_words(trace, filter, (const uintptr_t *)found.start,
                       found.size / sizeof(uintptr_t));
        else
            read_large(trace, found);
    }
    if (trace->cut || history)
        hp_note_history(head.start);
    trace->cuts += trace->cut;
    if (trace->cut)
        forget_chain(trace, budget - trace->bytes_left);
    trace->cut = false;
}

HP_RACY static bool is_leaf(struct hp_trace *trace, struct hp_found found)
{
    const uintptr_t *words = (const uintptr_t *)found.start;
    bool any = !found.size;
    for (size_t i = 0; i < found.size / sizeof *words; i++)
        any |= hp_marks_may_hold(words[i]);
    trace->bytes_read += found.size;
    return !any;
}

static void follow_heads(struct hp_trace *trace)
{
    uint32_t depth = trace->depth;
    struct hp_summary *summary = trace->summary;
    trace->summary = NULL;
    trace->queue = &trace->chain;
    for (size_t i = 0; i < trace->heads.count; i++) {
        if (!is_leaf(trace, trace->heads.items[i]))
            follow_chain(trace, trace->heads.items[i]);
    }
    trace->heads.count = 0;
    trace->queue = &trace->live;
    trace->depth = depth;
    trace->summary = summary;
}

static void begin_root(struct hp_trace *trace)
{
    trace->queue = &trace->live;
    trace->pinned = trace->taken = trace->live.count = trace->heads.count = trace->depth = 0;
    trace->revisits_left = REVISITS;
    trace->blocks_left = LEAST_BLOCKS;
    hp_set_clear(&trace->near);
}

static void follow_root(struct hp_trace *trace, struct hp_found root)
{
    struct hp_block block;
    begin_root(trace);
    trace->via = root.depth;
    if (!find(root.start, &block))
        return;
    uint64_t *word = root.freed ? NULL : hp_visited_word(&trace->visited, block.mark);
    bool again = word && *word & hp_visited_bit(block.mark);
    if (word)
        *word |= hp_visited_bit(block.mark);
    if (again && !trace->refused)
        return;
    if (root.freed)
        reach(trace, &block);
    else if (add_near(trace, root.start))
        push(trace, &trace->live, &block,
             again                    ? HP_AGAIN
             : root.reason == HP_NEAR ? HP_NEAR
                                      : HP_HELD);
    follow_heads(trace);
    for (size_t i = 0; i < trace->live.count && !gives_up(trace); i++) {
        struct hp_found found = trace->live.items[i];
        trace->depth = found.depth + 1;
        if (found.size)
            scan(trace, (const uintptr_t *)found.start, found.size / sizeof(uintptr_t));
        else
            read_large(trace, found);
        if (trace->heads.count)
            follow_heads(trace);
    }
    if (trace->pinned)
        hp_pins_add(&trace->pins, (struct hp_pin){root.start, trace->pinned, root.depth});
}

bool hp_trace_follow(struct hp_trace *trace)
{
    for (size_t i = 0; i < trace->roots.count && !trace->failed; i++)
        follow_root(trace, trace->roots.items[i]);
    trace->queue = &trace->roots;
    trace->roots.count = 0;
    hp_set_clear(&trace->near);
    return !gives_up(trace);
}

size_t hp_trace_chain(struct hp_trace *trace, uintptr_t address)
{
    struct hp_block block;
    begin_root(trace);
    /* The sweep reads every live block anyway. */
    trace->revisits_left = 0;
    if (find(address, &block))
        reach(trace, &block);
    if (trace->heads.count)
        follow_heads(trace);
    trace->queue = &trace->roots;
    return trace->pinned;
}

void hp_trace_word(struct hp_trace *trace, uintptr_t word, uint32_t via)
{
    trace->depth = via;
    scan(trace, &word, 1);
}

bool hp_trace_span(struct hp_trace *trace, uintptr_t low, uintptr_t high, unsigned trust,
                   uint32_t via)
{
    trace->depth = via;
    return read_span(trace, low, high, trust);
}

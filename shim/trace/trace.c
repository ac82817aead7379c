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
 * down a chain becomes a root itself, up to a limit. Where those two may not be enough, a trace
 * that continues another thread's fails, and is done afresh. */
#include "trace.h"

#include "budget.h"
#include "notes.h"
#include "options/options.h"
#include "process/process.h"

#define REVISITS 256
#define MOST_PROMOTED 64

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
        else
            trace->dropped |= trace->queue == &trace->chain;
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

HP_INLINE bool wants_revisit(const struct hp_trace *trace)
{
    return trace->refused && is_among_nearest(trace, trace->depth + 1);
}

HP_NOINLINE static void revisit(struct hp_trace *trace, const struct hp_block *block)
{
    if (trace->revisits_left <= block->size / HP_SMALL_MAX) {
        trace->failed |= trace->continued && trace->dropped;
    } else if (add_near(trace, block->start)) {
        trace->revisits_left -= 1 + block->size / HP_SMALL_MAX;
        push(trace, trace->queue == &trace->chain ? &trace->chain : &trace->heads, block, HP_HELD);
    }
}

HP_INLINE void reach_freed(struct hp_trace *trace, const struct hp_block *block)
{
    bool in_chain = trace->queue == &trace->chain;
    uint64_t *word = hp_visited_word(&trace->visited, block->mark),
             bit = hp_visited_bit(block->mark);
    if (hp_unlikely(!word)) {
        trace->failed = true;
    } else if (!(*word & bit)) {
        size_t cost = hp_block_is_watched(block) ? hp_watch_cost(block->size) : block->size;
        if (in_chain && hp_unlikely(!hp_budget_spend(&trace->budget, trace->depth, cost))) {
            trace->budget.cut = true;
            return;
        }
        *word |= bit;
        trace->pinned++;
        push(trace, in_chain ? &trace->chain : &trace->heads, block, HP_HELD);
    } else if (hp_unlikely(wants_revisit(trace))) {
        revisit(trace, block);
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

/* Whether reach_live() would do nothing with a block that no thread holds. */
HP_INLINE bool ignores_live(const struct hp_trace *trace)
{
    return trace->refused && !is_among_nearest(trace, trace->depth) &&
           (trace->queue == &trace->chain
                ? trace->chain_read <= REVISITS / 4 || trace->promoted == MOST_PROMOTED
                : !trace->summary || trace->summary->count == HP_LIVE_PER_ROOT);
}

/* Reaches the addresses that have been gathered, up to `end`. */
HP_NOINLINE static void reach_gathered(struct hp_trace *trace, const uintptr_t *end)
{
    bool covered = trace->queue != &trace->roots && !(trace->continued && wants_revisit(trace));
    bool live = ignores_live(trace);
    uintptr_t *last = trace->gathered;
    for (const uintptr_t *at = trace->gathered; at < end; at++) {
        *last = *at;
        last += !(covered && hp_covers_hold(&trace->covers, *at, live)) && hp_prefetch_mark(*at);
    }
    trace->dropped |= live && last < end && trace->queue == &trace->chain;
    /* In a list there is nothing to overlap but the next node with its mark. */
    for (const uintptr_t *at = trace->gathered; at < last && last <= trace->gathered + 2; at++)
        __builtin_prefetch((const void *)*at);
    struct hp_block block = {0};
    for (const uintptr_t *at = trace->gathered; at < last; at++) {
        /* Reaching a block once is enough. A heap block may have a pool inside, though. */
        if (*at - block.start < block.size && !hp_pools_may_hold(*at))
            continue;
        if (!hp_lookup(*at, &block)) {
            block.size = 0;
            continue;
        }
        reach(trace, &block);
        if (block.size > HP_SMALL_MAX && covered && !trace->budget.cut &&
            (block.seen & HP_FREED ? !trace->revisits_left || !wants_revisit(trace)
                                   : !is_held(trace, block.start)))
            hp_covers_add(&trace->covers, &block, *at);
    }
}

static void scan(struct hp_trace *trace, const uintptr_t *words, size_t count)
{
    struct hp_filter filter = hp_filter_for(&hp_marks_extent);
    trace->bytes_read += count * sizeof *words;
    for (size_t i = 0; i < count; i += HP_GATHERED_WORDS) {
        const uintptr_t *end =
            hp_gather(trace->gathered, filter, words + i, hp_min(count - i, HP_GATHERED_WORDS));
        if (end > trace->gathered)
            reach_gathered(trace, end);
    }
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

static void read_live(struct hp_trace *trace, struct hp_block *block, uint8_t reason)
{
    struct hp_summary *summary =
        &trace->summaries[hp_hash(block->start) % hp_countof(trace->summaries)];
    if (summary->start == block->start && summary->serial == trace->serial) {
        scan(trace, summary->children, summary->count);
        return;
    }
    if (reason == HP_AGAIN) {
        trace->only_nearest = true;
        read_pages(trace, block);
        trace->only_nearest = false;
        return;
    }
    if (summary->serial == trace->serial && summary->size > block->size)
        summary = &trace->unkept;
    *summary = (struct hp_summary){.start = block->start, .size = block->size};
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
        summary->serial = trace->serial;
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

/* Reads the small blocks of one depth together, from the i-th of the chain on, so that their
 * look-ups overlap. Returns the index of the next block. */
HP_INLINE size_t read_small(struct hp_trace *trace, struct hp_filter filter, size_t i)
{
    enum { AHEAD = 8 };
    const struct hp_found *items = trace->chain.items;
    size_t count = trace->chain.count, first = i;
    uintptr_t *end = trace->gathered;
    do {
        const char *ahead = (const char *)items[hp_min(i + AHEAD, count - 1)].start;
        __builtin_prefetch(ahead);
        __builtin_prefetch(ahead + HP_LINE - 1);
        end = hp_gather(end, filter, (const uintptr_t *)items[i].start,
                        items[i].size / sizeof(uintptr_t));
        trace->bytes_read += items[i].size;
    } while (++i < count && items[i].size && items[i].depth == items[first].depth &&
             i - first < REVISITS / 4 &&
             end <= trace->gathered + HP_GATHERED_WORDS - HP_SMALL_MAX / sizeof *end);
    trace->chain_read += i - first;
    reach_gathered(trace, end);
    return i;
}

static void follow_chain(struct hp_trace *trace, struct hp_found head)
{
    struct hp_filter filter = hp_filter_for(&hp_marks_extent);
    hp_budget_open(trace, head);
    if (!trace->chain.capacity)
        hp_found_list_grow(&trace->chain);
    trace->chain.items[0] = head;
    trace->chain.count = 1;
    trace->chain_read = 0;
    for (size_t i = 0; i < trace->chain.count && !gives_up(trace);) {
        struct hp_found found = trace->chain.items[i];
        trace->depth = found.depth + 1;
        if (hp_likely(found.size)) {
            i = read_small(trace, filter, i);
        } else {
            trace->chain_read += REVISITS;
            read_large(trace, found);
            i++;
        }
    }
    hp_budget_close(trace, head);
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
    trace->budget.blocks_left = HP_LEAST_BLOCKS;
    hp_set_clear(&trace->near);
}

static void follow_root(struct hp_trace *trace, struct hp_found root)
{
    struct hp_block block;
    begin_root(trace);
    trace->via = root.depth;
    if (!hp_lookup(root.start, &block))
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
    /* Another thread's trace may have been there first. */
    size_t pinned = hp_max(trace->pinned, trace->continued && root.freed);
    if (pinned)
        hp_pins_add(&trace->pins, (struct hp_pin){root.start, pinned, root.depth});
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
    if (hp_lookup(address, &block))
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

/* Everything is a root that the program can have written: the pages of any private mapping that are
 * no longer the file's, and those of shared anonymous memory. What is left out is known not to be
 * the program's: the shim's own tables, freed blocks, pages that wait for reuse, and the rest of
 * mimalloc's memory if nobody else uses that. So the sweep needs to know nothing of where an
 * allocator, a loader or a fibre library keeps things.
 *
 * Pages that hold blocks of the heap stay mapped, and are read in place. The kernel copies all
 * others, so a guard page or a mapping that goes away cannot fault. */
#include "sweep.h"

#include "freed_map.h"
#include "heap/block.h"
#include "heap/heap.h"
#include "heap/mimalloc_api.h"
#include "heap/pages.h"
#include "heap/pool.h"
#include "libc/modules.h"
#include "options/options.h"
#include "own_memory.h"
#include "trace.h"

struct hp_holding hp_holdings[8];

/* The collector's. */
static struct {
    struct hp_trace *trace;
    struct hp_filter filter;
    struct hp_mappings mappings;
    struct hp_mapping mapping; /* the part that is being read */
    struct hp_bounds frames;   /* the collector's own */
    struct hp_holding current; /* a block, or a single word */
    uintptr_t current_end;
    size_t heap_read;
    bool own_mimalloc;
    size_t own_count;
    struct hp_bounds *own; /* sorted */
    uintptr_t *copy;
} sweep;

static void rank(struct hp_holding holding)
{
    for (size_t i = 0; i < hp_countof(hp_holdings) && holding.blocks; i++) {
        if (holding.blocks > hp_holdings[i].blocks) {
            struct hp_holding lesser = hp_holdings[i];
            hp_holdings[i] = holding;
            holding = lesser;
        }
    }
}

/* Whether memory that holds no block is the shim's. A block that begins with a registered pool has
 * lost its mark, and goes on behind the pool. */
static bool is_backing(uintptr_t address)
{
    bool near_pool = address + HP_PAGE > hp_extent_begin(&hp_pools_extent) &&
                     address < hp_load(&hp_pools_extent.end) + HP_MEDIUM_MAX;
    return hp_pages_are_cached(address) ||
           (sweep.own_mimalloc && !near_pool && hp_mimalloc_owns((void *)address));
}

/* Returns false if the word is not the program's. */
static bool enter_holder(uintptr_t source)
{
    struct hp_block block;
    rank(sweep.current);
    sweep.current = (struct hp_holding){.holder.address = source};
    sweep.current_end = 0;
    if (!hp_block_find(source, &block))
        return !is_backing(source);
    if (block.seen & HP_FREED)
        return false;
    /* A pool may lie further on in a block of the heap. */
    if (block.pool || !hp_load(&hp_pools_extent.end))
        sweep.current_end = block.start + block.size;
    const struct hp_note *note = hp_heap_note(&block);
    sweep.current.holder.size = block.size;
    if (note && hp_os_readable((uintptr_t)note))
        sweep.current.holder.allocated = note->allocated;
    return true;
}

HP_NOINLINE static void hit(uintptr_t source, uintptr_t address)
{
    if (hp_bounds_hold(sweep.frames, source) ||
        (source >= sweep.current_end && !enter_holder(source)))
        return;
    sweep.current.blocks += hp_trace_chain(sweep.trace, address);
}

static bool is_freed_in_a_pool(uintptr_t address)
{
    struct hp_block block;
    return hp_pools_find(address, &block) && block.seen & HP_FREED;
}

/* `words` has what stands at `source`, a whole number of pages. */
HP_RACY static void scan_pages(const uintptr_t *words, uintptr_t source, size_t size)
{
    struct hp_filter filter = sweep.filter;
    bool pools = hp_load(&hp_pools_extent.end);
    sweep.trace->bytes_read += size;
    for (size_t group = 0; group < size / sizeof *words; group += HP_FILTER_WORDS) {
        if (!hp_filter_passes(filter, &words[group]))
            continue;
        for (size_t i = group; i < group + HP_FILTER_WORDS; i++) {
            uintptr_t address = hp_address(words[i]);
            if (hp_marks_may_hold(address) && address - filter.begin < filter.length &&
                (hp_is_in_freed(address) || (pools && is_freed_in_a_pool(address))) &&
                !hp_is_in_freed(source + i * sizeof *words))
                hit(source + i * sizeof *words, address);
        }
    }
}

/* Check mode may protect the pages of a freed block, also in the middle of a sweep. */
static bool is_all_freed(uintptr_t page)
{
    struct hp_block block;
    if (!hp_is_in_freed(page))
        return false;
    const uint64_t *bits = hp_freed_word(page);
    return (bits[0] & bits[1] & bits[2] & bits[3]) == UINT64_MAX ||
           (hp_options.mode == HP_MODE_CHECK && hp_marks_find(page, &block) &&
            hp_block_is_watched(&block));
}

/* Returns the number of bytes that are done. */
static size_t copy_and_scan(uintptr_t low, size_t size)
{
    long copied = hp_os_copy(sweep.copy, low, size);
    if (copied >= (long)HP_PAGE) {
        scan_pages(sweep.copy, low, (size_t)copied / HP_PAGE * HP_PAGE);
        return (size_t)copied / HP_PAGE * HP_PAGE;
    }
    if (hp_os_readable(low))
        scan_pages((const uintptr_t *)low, low, HP_PAGE);
    return HP_PAGE;
}

static void read_pages(uintptr_t low, uintptr_t high)
{
    while (low < high) {
        bool live;
        size_t piece = hp_min(high - low, HP_PIECE_BYTES),
               size = hp_marks_heap_pages(low, piece, &live);
        if (!live && hp_marks_near_heap(low) && (is_all_freed(low) || is_backing(low))) {
            low += HP_PAGE;
        } else if (size && !sweep.mapping.file) {
            scan_pages((const uintptr_t *)low, low, size);
            sweep.heap_read += size;
            low += size;
        } else {
            low += copy_and_scan(low, piece);
        }
    }
}

/* Nobody runs who could notice. */
static void read_sealed_pages(uintptr_t low, uintptr_t high)
{
    while (low < high && is_all_freed(low))
        low += hp_os_page_size();
    if (low >= high)
        return;
    if (!hp_os_unseal(&sweep.mapping, low, high - low, true)) {
        sweep.trace->failed = true;
        return;
    }
    read_pages(low, high);
    hp_os_unseal(&sweep.mapping, low, high - low, false);
}

static void add_own(struct hp_bounds bounds)
{
    size_t at = sweep.own_count++;
    for (; at && sweep.own[at - 1].low < bounds.low; at--)
        sweep.own[at] = sweep.own[at - 1];
    sweep.own[at] = bounds;
}

/* Highest first, which is how the kernel hands addresses out. */
static void list_own_mappings(void)
{
    struct hp_bounds part;
    struct hp_mapped_module mimalloc;
    sweep.own_count = 0;
    for (size_t cursor = 0; hp_own_memory_next(&cursor, &part);)
        add_own(part);
    if (sweep.own_mimalloc && hp_module_find(hp_mimalloc_address(), &mimalloc))
        add_own((struct hp_bounds){mimalloc.start, hp_round_up(mimalloc.end, hp_os_page_size())});
}

static void read_mapping(struct hp_mapping whole)
{
    for (uintptr_t at = whole.low; at < whole.high;) {
        while (sweep.own_count && sweep.own[sweep.own_count - 1].high <= at)
            sweep.own_count--;
        struct hp_bounds own = sweep.own_count ? sweep.own[sweep.own_count - 1]
                                               : (struct hp_bounds){UINTPTR_MAX, UINTPTR_MAX};
        sweep.mapping = whole;
        sweep.mapping.low = at;
        sweep.mapping.high = hp_min(own.low, whole.high);
        if (at < sweep.mapping.high)
            hp_os_written_pages(&sweep.mappings, &sweep.mapping,
                                sweep.mapping.readable ? read_pages : read_sealed_pages);
        at = own.high;
    }
}

bool hp_sweep_memory(struct hp_trace *trace, uintptr_t sp)
{
    enum { FRAMES = 2 * HP_KIB }; /* below this one: what a sweep or a scan needs, or has left */
    if (!sweep.copy &&
        (sweep.copy = hp_os_map(HP_PIECE_BYTES + (HP_OWN_PARTS + 1) * sizeof *sweep.own)))
        sweep.own = (struct hp_bounds *)(sweep.copy + HP_PIECE_BYTES / sizeof *sweep.copy);
    if (!sweep.copy || !hp_os_mappings_open(&sweep.mappings))
        return false;
    sweep.own_mimalloc = hp_mimalloc_is_private();
    list_own_mappings();
    memset(hp_holdings, 0, sizeof hp_holdings);
    sweep.trace = trace;
    sweep.filter = hp_filter_for(&hp_freed_map.extent);
    sweep.frames = (struct hp_bounds){(uintptr_t)__builtin_frame_address(0) - FRAMES, sp};
    sweep.current = (struct hp_holding){0};
    sweep.current_end = sweep.heap_read = 0;
    trace->holder = &sweep.current.holder;
    for (struct hp_mapping mapping;
         !trace->failed && hp_os_mappings_next(&sweep.mappings, &mapping);)
        read_mapping(mapping);
    rank(sweep.current);
    /* The budget grows with what is read, and the freed blocks among the live ones with the budget.
     */
    trace->bytes_read -= hp_less(sweep.heap_read, 4 * hp_heap_live());
    hp_os_mappings_close(&sweep.mappings);
    return !trace->failed;
}

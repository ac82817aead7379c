/* Memory that could fault is copied by the kernel, or probed first where no other thread can change
 * it in between. Runs in signal handlers. */
#include "span.h"

#include "heap/marks.h"
#include "process/process.h"

static atomic_bool cannot_copy; /* process_vm_readv is missing or denied */

void hp_span_begin(struct hp_span_reader *span, uintptr_t low, uintptr_t high, unsigned trust)
{
    span->low = hp_round_up(low, sizeof(uintptr_t));
    span->high = high - high % sizeof(uintptr_t);
    span->trust = high - low >= HP_SPARSE_MIN ? trust : trust & ~HP_SPARSE;
    span->any = false;
    span->window_end = 0;
}

/* Moves past the pages that were never touched, and returns where the next piece ends. */
static uintptr_t skip_untouched(struct hp_span_reader *span)
{
    uintptr_t page = span->low - span->low % HP_PAGE;
    if (!(span->trust & HP_SPARSE))
        return hp_min(page + HP_PIECE_BYTES, span->high);
    if (page >= span->window_end) {
        size_t pages = hp_min((span->high - page + HP_PAGE - 1) / HP_PAGE, sizeof span->in_use);
        span->window = page;
        span->window_end = page + pages * HP_PAGE;
        if (!hp_os_pages_in_use(page, pages, span->in_use))
            memset(span->in_use, 1, pages);
    }
    for (; page < span->window_end && !(span->in_use[(page - span->window) / HP_PAGE] & 1);
         span->any = true)
        span->low = page += HP_PAGE;
    uintptr_t end = page, limit = hp_min(page + HP_PIECE_BYTES, span->window_end);
    while (end < limit && span->in_use[(end - span->window) / HP_PAGE] & 1)
        end += HP_PAGE;
    return hp_min(end, span->high);
}

/* Returns the number of bytes, which is 0 if the first page cannot be read. */
static size_t read_piece(uintptr_t low, size_t size, unsigned trust, uintptr_t *copy,
                         const uintptr_t **words)
{
    /* Another thread may protect a whole page between a probe and the read. */
    bool may_change = low % HP_PAGE == 0 && size >= HP_PAGE && !hp_process_is_single_threaded();
    *words = (const uintptr_t *)low;
    if (trust == HP_READABLE)
        return size;
    if (trust >= (may_change ? HP_MAY_HAVE_GUARDS : HP_MAY_VANISH) && !hp_load(&cannot_copy)) {
        long copied = hp_os_copy(copy, low, size);
        if (copied > 0 || copied == -EFAULT) {
            *words = copy;
            return copied > 0 ? (size_t)copied : 0;
        }
        hp_store(&cannot_copy, true);
    }
    if (!may_change && size > 2 * HP_PAGE && low % HP_PAGE == 0 && hp_os_all_readable(low, size))
        return size;
    return hp_os_readable(low) ? hp_min(size, HP_PAGE - low % HP_PAGE) : 0;
}

size_t hp_span_next(struct hp_span_reader *span, uintptr_t *copy, const uintptr_t **words)
{
    unsigned trust = span->trust & ~HP_SPARSE;
    while (span->low < span->high) {
        uintptr_t end = skip_untouched(span), low = span->low;
        if (end <= low)
            continue;
        size_t size = read_piece(low, end - low, trust, copy, words);
        span->low += size ? size : HP_PAGE - low % HP_PAGE;
        span->any |= size != 0;
        if (size || trust == HP_ENDS_AT_A_HOLE)
            return size / sizeof(uintptr_t);
    }
    return 0;
}

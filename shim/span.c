/* Reads a span of the program's memory for a trace, and never faults on it. */
#include <errno.h>

#include "census.h"
#include "shim.h"
#include "trace.h"

/* From here on it pays to ask the kernel which pages have never been touched. */
#define SPARSE_MIN (64 * HP_PAGE)

static atomic_bool cannot_copy; /* process_vm_readv is missing or denied */

unsigned hp_trace_sparse(uintptr_t low, uintptr_t high)
{
    struct hp_block block;
    bool worth_it = hp_automatic && high - low >= SPARSE_MIN;
    return worth_it && (hp_marks_find(low, &block) || hp_os_is_anonymous(high - 1)) ? HP_SPARSE : 0;
}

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
    bool may_change = low % HP_PAGE == 0 && high - low >= HP_PAGE && !hp_census_alone();
    if (trust >= (may_change ? HP_MAY_HAVE_GUARDS : HP_MAY_VANISH) && !hp_load(&cannot_copy)) {
        size_t size = hp_min(high - low, sizeof trace->copy - low % HP_PAGE);
        long copied = hp_os_copy(trace->copy, low, size);
        if (copied > 0)
            hp_trace_words(trace, trace->copy, (size_t)copied / sizeof *trace->copy);
        if (copied > 0 || copied == -EFAULT)
            return copied > 0 ? (size_t)copied : 0;
        hp_store(&cannot_copy, true);
    }
    size_t size = hp_min(high - low, HP_PAGE - low % HP_PAGE);
    if (trust != HP_READABLE && !hp_os_readable(low))
        return 0;
    hp_trace_words(trace, (const uintptr_t *)low, size / sizeof(uintptr_t));
    return size;
}

bool hp_trace_read(struct hp_trace *trace, uintptr_t low, uintptr_t high, unsigned trust)
{
    bool may_skip = trust & HP_SPARSE;
    trust &= ~(unsigned)HP_SPARSE;
    low = hp_round_up(low, sizeof(uintptr_t));
    high -= high % sizeof(uintptr_t);
    if (hp_likely(trust == HP_READABLE && high - low < HP_PAGE)) {
        hp_trace_words(trace, (const uintptr_t *)low, (high - low) / sizeof(uintptr_t));
        return !gives_up(trace);
    }
    bool any = false, sparse = false;
    uintptr_t window = 0, window_end = 0;
    while (low < high && !gives_up(trace)) {
        if (low >= window_end) {
            window = low - low % HP_PAGE;
            window_end =
                hp_min(hp_round_up(high, HP_PAGE), window + sizeof trace->in_use * HP_PAGE);
            sparse = may_skip && high - low >= SPARSE_MIN &&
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

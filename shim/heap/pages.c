/* The cache is a sorted table of extents, which merge and are split by best fit. Their pages are
 * still resident, so a block that reuses them takes no faults. */
#include "pages.h"

#include "sys/arch.h"
#include "sys/os.h"

#define EXTENTS 1024
/* A move holds the old block beside the new, so a large block that grows gets a gap behind it and
 * never needs another. The gap is not reserved: the kernel fills it from the top. */
#define GAP (32768 * HP_MIB)
#define GAP_FROM (8 * HP_MIB)
/* From here on, zeros always come from the kernel. */
#define LARGEST_MEMSET (32 * HP_MIB)

static atomic_bool busy; /* its holder owns the rest */
static struct extent {
    uintptr_t low, high;
} extents[EXTENTS];
static size_t count;
static _Atomic size_t cached;

static bool try_lock(void)
{
    enum { SPINS = 32 };
    for (unsigned i = 0; i < SPINS; i++, hp_arch_relax())
        if (!hp_load(&busy) && !atomic_exchange(&busy, true))
            return true;
    return false;
}

static void unlock(void)
{
    hp_release(&busy, false);
}

static size_t length_of(size_t i)
{
    return extents[i].high - extents[i].low;
}

/* The first extent that ends at `address` or after it. */
static size_t search(uintptr_t address)
{
    size_t i = 0;
    for (size_t end = count; i < end;) {
        size_t middle = (i + end) / 2;
        if (extents[middle].high < address)
            i = middle + 1;
        else
            end = middle;
    }
    return i;
}

static void remove_at(size_t i)
{
    memmove(&extents[i], &extents[i + 1], (--count - i) * sizeof *extents);
}

static void *split_off(size_t i, size_t size)
{
    uintptr_t low = extents[i].low;
    if ((extents[i].low += size) == extents[i].high)
        remove_at(i);
    hp_count(&cached, -size);
    return (void *)low;
}

/* The shortest extent of at least `size` bytes, or `count`. */
static size_t best_fit(size_t size)
{
    size_t best = count;
    for (size_t i = 0; i < count; i++)
        if (length_of(i) >= size && (best == count || length_of(i) < length_of(best)))
            best = i;
    return best;
}

/* Writes only to pages that are resident. */
static void fill_with_zeros(char *pages, size_t size)
{
    unsigned char resident[256];
    if (size >= LARGEST_MEMSET && hp_os_zero(pages, size))
        return;
    for (size_t at = 0, run; at < size; at += run * HP_PAGE) {
        size_t window = hp_min((size - at) / HP_PAGE, sizeof resident);
        if (!hp_os_pages_in_use((uintptr_t)pages + at, window, resident))
            memset(resident, 0, window);
        size_t touched = 0;
        for (run = 0; run < window; run++)
            touched += resident[run] & 1;
        if (touched * 2 > run || !hp_os_zero(pages + at, run * HP_PAGE))
            memset(pages + at, 0, run * HP_PAGE);
    }
}

void *hp_pages_alloc(size_t size, bool zero, bool growing)
{
    void *pages = NULL;
    if (hp_load(&cached) >= size && try_lock()) {
        size_t i = best_fit(size);
        pages = i < count ? split_off(i, size) : NULL;
        unlock();
    }
    if (pages && zero)
        fill_with_zeros(pages, size);
    if (!pages && growing && size >= GAP_FROM)
        pages = hp_os_map_block(hp_os_find_gap(hp_max(GAP, 4 * size)), size);
    return pages ? pages : hp_os_map_block(0, size);
}

bool hp_pages_extend(uintptr_t end, size_t size)
{
    size_t taken = 0;
    if (try_lock()) {
        size_t i = search(end + 1);
        if (i < count && extents[i].low == end)
            split_off(i, taken = hp_min(size, length_of(i)));
        unlock();
    }
    if (taken == size || hp_os_map_block(end + taken, size - taken))
        return true;
    if (taken)
        hp_pages_free((void *)end, taken);
    return false;
}

static bool insert(uintptr_t low, uintptr_t high)
{
    size_t i = search(low);
    if (i < count && extents[i].high == low) {
        extents[i].high = high;
        if (i + 1 < count && extents[i + 1].low == high) {
            extents[i].high = extents[i + 1].high;
            remove_at(i + 1);
        }
    } else if (i < count && extents[i].low == high) {
        extents[i].low = low;
    } else if (count < EXTENTS) {
        memmove(&extents[i + 1], &extents[i], (count++ - i) * sizeof *extents);
        extents[i] = (struct extent){low, high};
    } else {
        return false;
    }
    hp_count(&cached, high - low);
    return true;
}

void hp_pages_free(void *pages, size_t size)
{
    bool kept = false;
    if (try_lock()) {
        kept = insert((uintptr_t)pages, (uintptr_t)pages + size);
        unlock();
    }
    if (!kept)
        hp_os_unmap(pages, size);
}

size_t hp_pages_cached(void)
{
    return hp_load(&cached);
}

/* The shortest go first, since they are the least likely to fit. */
size_t hp_pages_shrink(size_t size)
{
    size_t given = 0;
    while (given < size && hp_load(&cached) && try_lock()) {
        size_t i = best_fit(0);
        size_t length =
            count ? hp_min(length_of(i), hp_round_up(size - given, hp_os_page_size())) : 0;
        void *pages = count ? split_off(i, length) : NULL;
        unlock();
        if (pages)
            hp_os_unmap(pages, length);
        given += length;
    }
    return given;
}

bool hp_pages_are_cached(uintptr_t address)
{
    if (!hp_load(&cached) || atomic_exchange(&busy, true))
        return false;
    size_t i = search(address + 1);
    bool found = i < count && extents[i].low <= address;
    unlock();
    return found;
}

/* A table that another thread was changing cannot be trusted, so its pages are leaked. */
void hp_pages_after_fork(void)
{
    if (atomic_exchange(&busy, false))
        hp_store(&cached, count = 0);
}

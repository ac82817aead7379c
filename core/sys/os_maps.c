/* The kernel's list of mappings, and which of their pages the program has written. */
#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include "os.h"
#include "os_call.h"
#include "text.h"

/* Pages that are looked up at a time. */
#define WINDOW 512
/* Without PAGEMAP_SCAN, a larger mapping with no access is taken to be a mere reservation. */
#define LARGEST_PROTECTED (256 * HP_MIB)

static bool read_all(int fd, struct hp_mappings *mappings)
{
    for (size_t length = 0;;) {
        if (length + HP_PAGE > mappings->capacity) {
            size_t capacity = 2 * mappings->capacity + 16 * HP_PAGE;
            char *text = hp_os_map(capacity);
            if (!text)
                return false;
            if (mappings->text) {
                memcpy(text, mappings->text, length);
                hp_os_unmap(mappings->text, mappings->capacity);
            }
            mappings->text = text;
            mappings->capacity = capacity;
        }
        long got =
            hp_syscall(SYS_read, fd, mappings->text + length, mappings->capacity - length - 1);
        if (got <= 0) {
            mappings->text[length] = '\0';
            return got == 0 && length;
        }
        length += (size_t)got;
    }
}

bool hp_os_mappings_open(struct hp_mappings *mappings)
{
    int fd = hp_os_open("/proc/thread-self/maps", O_RDONLY);
    if (fd < 0)
        return false;
    bool read = read_all(fd, mappings);
    hp_os_close(fd);
    mappings->next = mappings->text;
    mappings->pagemap = read ? hp_os_open("/proc/thread-self/pagemap", O_RDONLY) : -1;
    return read;
}

void hp_os_mappings_close(struct hp_mappings *mappings)
{
    if (mappings->pagemap >= 0)
        hp_os_close(mappings->pagemap);
}

/* Shared and huge anonymous memory is listed under the name of a file that never existed. */
static bool is_memory(const char *name)
{
    return *name != '/' || hp_after(name, "/dev/zero") || hp_after(name, "/SYSV") ||
           hp_after(name, "/memfd:") || hp_after(name, "/anon_hugepage");
}

bool hp_os_mappings_next(struct hp_mappings *mappings, struct hp_mapping *mapping)
{
    for (const char *end; (end = strchr(mappings->next, '\n'));) {
        const char *at = mappings->next;
        mappings->next = end + 1;
        mapping->low = hp_os_number(&at, 16);
        at++;
        mapping->high = hp_os_number(&at, 16);
        mapping->readable = at[1] == 'r';
        mapping->writable = at[2] == 'w';
        mapping->shared = at[4] == 's';
        mapping->executable = at[3] == 'x';
        bool code = mapping->executable && !mapping->writable;
        for (int field = 0; field < 4; field++)
            at = strchr(at + 1, ' ');
        at += strspn(at, " ");
        mapping->file = !is_memory(at) || hp_after(at, "anon_inode:");
        if (!hp_after(at, "[v") && !(mapping->file && (mapping->shared || code)))
            return true;
    }
    return false;
}

/* PAGEMAP_SCAN, from Linux 6.7 on, which steps over holes of any size. Returns how far it got. */
static uintptr_t scan_pagemap(int fd, uintptr_t low, uintptr_t high,
                              void (*visit)(uintptr_t low, uintptr_t high))
{
    enum { FILE_PAGE = 4, PRESENT = 8, SWAPPED = 16, ZERO_PAGE = 32 };
    static struct {
        uint64_t start, end, categories;
    } runs[WINDOW];
    struct {
        uint64_t size, flags, start, end, walk_end, runs, capacity, max_pages, inverted, all_of,
            any_of, returned;
    } scan = {sizeof scan,
              0,
              low,
              high,
              0,
              (uintptr_t)runs,
              WINDOW,
              0,
              FILE_PAGE | ZERO_PAGE,
              FILE_PAGE | ZERO_PAGE,
              PRESENT | SWAPPED,
              0};
    for (long count; scan.start < high &&
                     (count = hp_syscall(SYS_ioctl, fd, _IOWR('f', 16, scan), &scan)) >= 0 &&
                     scan.walk_end > scan.start;
         scan.start = scan.walk_end)
        for (long i = 0; i < count; i++)
            visit(runs[i].start, runs[i].end);
    return scan.start;
}

/* Where the kernel does not say, every page that can have been written counts. */
static void find_written(int fd, const struct hp_mapping *mapping, uintptr_t base, size_t pages,
                         unsigned char *written)
{
    const uint64_t present = UINT64_C(1) << 63, swapped = UINT64_C(1) << 62,
                   file = UINT64_C(1) << 61;
    static uint64_t entries[WINDOW];
    long size = (long)(pages * sizeof *entries);
    if (!mapping->shared && hp_syscall(SYS_pread64, fd, entries, size,
                                       base / hp_os_page_size() * sizeof *entries) == size)
        for (size_t i = 0; i < pages; i++)
            written[i] = entries[i] & (present | swapped) && !(entries[i] & file);
    else if (mapping->file || !hp_os_pages_in_use(base, pages, written))
        memset(written, mapping->writable || (mapping->readable && !mapping->file), pages);
}

void hp_os_written_pages(const struct hp_mappings *mappings, const struct hp_mapping *mapping,
                         void (*visit)(uintptr_t low, uintptr_t high))
{
    static unsigned char written[WINDOW];
    size_t page = hp_os_page_size();
    uintptr_t at = mapping->shared
                       ? mapping->low
                       : scan_pagemap(mappings->pagemap, mapping->low, mapping->high, visit);
    if (!mapping->readable && !mapping->writable && mapping->high - at > LARGEST_PROTECTED)
        return;
    for (size_t pages; at < mapping->high; at += pages * page) {
        pages = hp_min((mapping->high - at) / page, WINDOW);
        find_written(mappings->pagemap, mapping, at, pages, written);
        for (size_t i = 0, first = 0; i <= pages; i++) {
            if (i < pages && written[i] & 1)
                continue;
            if (first < i)
                visit(at + first * page, at + i * page);
            first = i + 1;
        }
    }
}

bool hp_os_unseal(const struct hp_mapping *mapping, uintptr_t base, size_t size, bool open)
{
    int protection = (mapping->writable ? PROT_WRITE : 0) | (mapping->executable ? PROT_EXEC : 0);
    return hp_syscall(SYS_mprotect, base, size, protection | (open ? PROT_READ : 0)) == 0;
}

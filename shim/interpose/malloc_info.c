/* The calls that ask about the heap, or for its memory. Each adds the shim's part to libc's. */
#include <malloc.h>
#include <stdio.h>

#include "collect/grace.h"
#include "collect/trim.h"
#include "heap/backing.h"
#include "heap/pages.h"
#include "libc/next.h"
#include "reclaim/counters.h"
#include "start.h"

HP_INTERPOSE(malloc_trim);

static long trim(void *pad, uintptr_t sp)
{
    long trimmed = hp_shim_enter() && hp_trim_on_request_at(hp_self, sp);
    return HP_NEXT(malloc_trim)((size_t)pad) || trimmed;
}

HP_EXPORT int malloc_trim(size_t pad)
{
    return (int)hp_at_safepoint((void *)pad, trim);
}

/* mallinfo2's result, which older headers lack. */
struct usage {
    size_t arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost;
};

/* A block that is pending or cached counts as free. One that is borrowed is in libc's figures. */
static struct usage own_usage(void)
{
    size_t pending = 0, borrowed = hp_load(&hp_footprint.borrowed),
           blocks = hp_load(&hp_footprint.blocks);
    if (hp_shim_enter())
        hp_cache_flush(&hp_heap_of(hp_self)->cache);
    HP_FOR_EACH_DOMAIN (domain)
        pending += domain->kind->calls_back ? 0 : hp_stats_of_domain(domain).pending_bytes;
    size_t total = hp_less(blocks, borrowed) + hp_pages_cached();
    size_t spare = hp_min(pending + hp_depot_bytes() + hp_pages_cached(), total);
    return (struct usage){.arena = total, .uordblks = total - spare, .fordblks = spare};
}

/* mallinfo's, likewise. */
struct small_usage {
    unsigned fields[sizeof(struct usage) / sizeof(size_t)];
};

HP_INTERPOSE(mallinfo);
HP_EXPORT struct small_usage hp_mallinfo(void) __asm__("mallinfo");
struct small_usage hp_mallinfo(void)
{
    struct small_usage libc = ((struct small_usage(*)(void))hp_next_of(&next_mallinfo))();
    size_t own[hp_countof(libc.fields)];
    struct usage usage = own_usage();
    memcpy(own, &usage, sizeof own);
    for (size_t i = 0; i < hp_countof(own); i++)
        libc.fields[i] += (unsigned)own[i];
    return libc;
}

HP_INTERPOSE(mallinfo2);

static struct usage libc_usage(void)
{
    if (hp_next_exists(&next_mallinfo2))
        return ((struct usage(*)(void))hp_next_of(&next_mallinfo2))();
    struct small_usage libc = ((struct small_usage(*)(void))hp_next_of(&next_mallinfo))();
    size_t fields[hp_countof(libc.fields)];
    for (size_t i = 0; i < hp_countof(fields); i++)
        fields[i] = libc.fields[i];
    struct usage usage;
    memcpy(&usage, fields, sizeof usage);
    return usage;
}

HP_EXPORT struct usage hp_mallinfo2(void) __asm__("mallinfo2");
struct usage hp_mallinfo2(void)
{
    struct usage usage = libc_usage(), own = own_usage();
    usage.arena += own.arena;
    usage.uordblks += own.uordblks;
    usage.fordblks += own.fordblks;
    return usage;
}

/* These two keep glibc's formats, with the whole heap as one arena. */
HP_INTERPOSE(malloc_stats);
HP_EXPORT void malloc_stats(void)
{
    struct usage usage = hp_mallinfo2();
    fprintf(stderr,
            "Arena 0:\nsystem bytes     = %10zu\nin use bytes     = %10zu\n"
            "Total (incl. mmap):\nsystem bytes     = %10zu\nin use bytes     = %10zu\n"
            "max mmap regions = %10zu\nmax mmap bytes   = %10zu\n",
            usage.arena, usage.uordblks, usage.arena + usage.hblkhd, usage.uordblks + usage.hblkhd,
            usage.hblks, usage.hblkhd);
}

static void print_totals(FILE *stream, const struct usage *usage, bool whole)
{
    fprintf(stream,
            "<total type=\"fast\" count=\"%zu\" size=\"%zu\"/>\n<total type=\"rest\" count=\"%zu\" "
            "size=\"%zu\"/>\n",
            usage->smblks, usage->fsmblks, usage->ordblks, usage->fordblks - usage->fsmblks);
    if (whole)
        fprintf(stream, "<total type=\"mmap\" count=\"%zu\" size=\"%zu\"/>\n", usage->hblks,
                usage->hblkhd);
    fprintf(stream,
            "<system type=\"current\" size=\"%1$zu\"/>\n<system type=\"max\" size=\"%1$zu\"/>\n"
            "<aspace type=\"total\" size=\"%1$zu\"/>\n<aspace type=\"mprotect\" size=\"%1$zu\"/>\n",
            usage->arena);
}

HP_INTERPOSE(malloc_info);
HP_EXPORT int malloc_info(int options, FILE *stream)
{
    if (options)
        return HP_NEXT(malloc_info)(options, stream);
    struct usage usage = hp_mallinfo2();
    fputs("<malloc version=\"1\">\n<heap nr=\"0\">\n<sizes>\n</sizes>\n", stream);
    print_totals(stream, &usage, false);
    fputs("</heap>\n", stream);
    print_totals(stream, &usage, true);
    fputs("</malloc>\n", stream);
    return 0;
}

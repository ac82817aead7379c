/* Measures the allocator's free() alone. */
#include <stdlib.h>

#include "bench.h"

void measure_frees(const struct job *job)
{
    static void *blocks[1000];
    const size_t count = COUNT_OF(blocks);
    uint64_t best = UINT64_MAX;
    for (uint64_t end = deadline(job); now_ns() < end;) {
        for (size_t i = 0; i < count; i++)
            blocks[i] = checked(malloc(sizeof(struct node)));
        uint64_t start = now_ns();
        for (size_t i = 0; i < count; i++)
            free(blocks[i]);
        uint64_t elapsed = now_ns() - start;
        best = elapsed < best ? elapsed : best;
    }
    report("ns", (double)best / (double)count);
}

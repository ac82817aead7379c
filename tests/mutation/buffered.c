/* Protect against a scan that follows the unlink at once, with the reader's hazard stuck in its
 * store buffer behind stores that miss the cache. Only the scanner's fence gets it out in time. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "../check.h"
#include "hp.h"

enum { BLOCKS = 64, LINE = 64, COLD_BYTES = 1 << 28, MISSES = 24, LOOKS = 4000 };

static struct block {
    _Alignas(2 * LINE) atomic_bool released;
} blocks[BLOCKS];

static struct block *_Atomic source = blocks;
static atomic_bool stop;

static void release(void *block)
{
    ((struct block *)block)->released = true;
}

static void *read_blocks(void *cold)
{
    for (uint32_t random = 1; !stop;) {
        for (int i = 0; i < MISSES; i++) {
            random = random * 1664525 + 1013904223;
            ((volatile char *)cold)[random / LINE % (COLD_BYTES / LINE) * LINE] = 1;
        }
        struct block *block = hp_protect(0, &source);
        for (int i = 0; i < LOOKS; i++)
            CHECK_THAT("no unsafe release of a protected block", !block->released);
        hp_clear(0);
    }
    return NULL;
}

static void *replace_blocks(void *count)
{
    for (unsigned i = 1; !stop; i++) {
        struct block *fresh = &blocks[i % BLOCKS];
        if (!atomic_exchange(&fresh->released, false))
            continue;
        hp_retire(atomic_exchange(&source, fresh), release);
        *(size_t *)count += hp_reclaim();
    }
    return NULL;
}

int main(void)
{
    pthread_t reader, writer;
    size_t released = 0;
    void *cold = malloc(COLD_BYTES);
    for (int i = 1; i < BLOCKS; i++)
        blocks[i].released = true;
    CHECK(cold && !pthread_create(&reader, NULL, read_blocks, cold));
    CHECK(!pthread_create(&writer, NULL, replace_blocks, &released));
    sleep(2);
    stop = true;
    pthread_join(reader, NULL);
    pthread_join(writer, NULL);
    free(cold);
    printf("released=%zu\n", released);
    return released == 0;
}

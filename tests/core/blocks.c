/* Blocks that count their releases. */
#include "blocks.h"

#include <sys/mman.h>

#include "../check.h"
#include "hp.h"

struct block *new_blocks(size_t count)
{
    void *blocks = mmap(NULL, count * sizeof(struct block), PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(blocks != MAP_FAILED);
    return blocks;
}

void release(void *block)
{
    ((struct block *)block)->releases++;
}

void retire(void *block)
{
    hp_retire(block, release);
}

void retire_all(struct block *blocks, size_t count)
{
    for (size_t i = 0; i < count; i++)
        retire(&blocks[i]);
}

size_t released(const struct block *blocks, size_t count)
{
    size_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += blocks[i].releases == 1;
    return total;
}

bool survives(const struct block *block)
{
    hp_reclaim();
    CHECK(block->releases <= 1);
    return !block->releases;
}

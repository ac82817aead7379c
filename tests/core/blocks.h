/* Blocks that count their releases. */
#ifndef BLOCKS_H
#define BLOCKS_H

#include <stdbool.h>
#include <stddef.h>

struct block {
    _Alignas(16) _Atomic int releases;
};

/* Each call returns blocks that no test has had before. */
struct block *new_blocks(size_t count);
void release(void *block);
void retire(void *block);
void retire_all(struct block *blocks, size_t count);
/* The number of blocks that have been released exactly once. */
size_t released(const struct block *blocks, size_t count);
/* Reclaims, and says whether the block is still held back. */
bool survives(const struct block *block);

#endif

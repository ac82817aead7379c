/* Watched blocks. Each has pages of its own, and once it is freed it can be armed: the pages are
 * made inaccessible, so that the next access faults. A live block is never armed, because a system
 * call would fail on it. */
#ifndef HP_WATCH_H
#define HP_WATCH_H

#include "heap_thread.h"

/* The most memory that the pages of watched blocks take. */
#define HP_WATCH_BYTES (96 * HP_MIB)
#define HP_WATCH_LARGEST (16 * HP_KIB)

/* A word of the program's that points to a freed block. */
struct hp_holder {
    uintptr_t address;
    size_t size;        /* of the live block that it lies in, or 0 */
    uint16_t allocated; /* that block's backtrace, if it is a sample */
};

/* The owner of BUSY in `state` owns the rest, and has its signals blocked. Until the block is
 * freed, and apart from its protection, the rest is that of the block's owner. */
struct hp_watch {
    _Atomic uint32_t state;
    uint32_t faults;
    uintptr_t start;
    size_t size; /* as it was asked for */
    struct hp_note note;
    uint64_t reached;        /* the last round in which a thread reached it from its own roots */
    struct hp_holder holder; /* what kept it in the first round in which none did */
};

/* How many more blocks could be watched. */
size_t hp_watch_capacity_left(void);
/* The memory that a watched block takes, and that all the live ones do. Chain budgets count that,
 * or one queue's history would keep every watched block for good. */
size_t hp_watch_cost(size_t size);
size_t hp_watch_live_cost(void);
/* A live block, or NULL. */
void *hp_watch_alloc(struct hp_heap_thread *me, size_t size, const struct hp_note *note);
/* The record of a block that is watched, or was when it was looked up. */
struct hp_watch *hp_watch_of(const struct hp_block *block);
void hp_watch_freed(struct hp_watch *watch);
/* The block there, if any, is never armed: the kernel could not deliver the fault on it. */
void hp_watch_spare(const void *stack);
/* Comes before the block goes back to mimalloc. */
void hp_watch_release(struct hp_watch *watch);

/* These need signals blocked. hp_watch_open finds the watched block whose pages hold `address`, or
 * returns NULL. It stays accessible until hp_watch_close, which arms it if it is freed and `arm`.
 */
struct hp_watch *hp_watch_open(uintptr_t address);
bool hp_watch_is_freed(const struct hp_watch *watch);
bool hp_watch_was_armed(const struct hp_watch *watch);
void hp_watch_close(struct hp_watch *watch, bool arm);
void hp_watch_arm(uintptr_t address);

void hp_watch_after_fork(void);

#endif

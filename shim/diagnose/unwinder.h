/* libunwind, loaded when it is wanted. Only hp_unwinder_load is not safe in a signal handler. */
#ifndef HP_UNWINDER_H
#define HP_UNWINDER_H

#include <ucontext.h>

#include "sys/arch.h"

#define HP_UNWIND_FRAMES 32

struct hp_frame {
    uintptr_t pc, sp;
    bool interrupted; /* `pc` is not a return address */
};

struct hp_frames {
    size_t count;
    bool complete; /* the last is the outermost */
    struct hp_frame frames[HP_UNWIND_FRAMES];
};

/* Where to begin: at a context; else at `sp` and `pc`, of a thread that is blocked; else here. */
struct hp_origin {
    const ucontext_t *context;
    uintptr_t sp, pc;
};

void hp_unwinder_load(void);
bool hp_unwinder_is_loaded(void);
/* Whether it was wanted, and could not be loaded. */
bool hp_unwinder_is_missing(void);

/* Whether the interrupted code may hold a lock that hp_unwind needs. */
bool hp_unwinder_may_be_locked(const ucontext_t *context);

/* Calls `use` with the frames, on a stack of its own and with signals blocked. Without libunwind
 * it does nothing. */
void hp_unwind(struct hp_origin origin, void (*use)(const struct hp_frames *frames, void *context),
               void *context);

/* Whether the calling thread is inside libunwind, or is loading it. */
extern HP_HIDDEN HP_TLS bool hp_unwinding, hp_unwinder_loading;

void hp_unwinder_before_fork(void);
void hp_unwinder_after_fork(bool child);

#endif

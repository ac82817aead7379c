/* The block that a case holds while another thread frees it. Globals are not roots, and the
 * functions here touch the block in threads of their own, so only the holder can keep it. */
#ifndef VICTIM_H
#define VICTIM_H

#include <stdatomic.h>

#include "support.h"

enum { PLANTED, HOLDING, DONE };
enum { CANARY = 0xA7, VICTIM_SIZE = 48 };

extern char *volatile victim;
extern atomic_int stage;

/* Allocates the victim and fills it with CANARY. */
void plant(size_t size);
void plant_from(void *(*allocate)(size_t size), size_t size);
bool victim_intact(void);
/* The first frees it in a thread of its own, and the second in the caller. */
void free_victim(void);
void drop_victim(void);
/* Frees until blocks that were freed after this call began have been released. */
void expect_reclamation(void);
/* Exits with EXIT_OVERWRITTEN unless the victim outlasts blocks that are freed after it. */
void expect_survival(void);
void expect_release(void);

/* For the holder: announces HOLDING and waits for DONE, busily or in a blocking call. */
void stay_busy(void);
void stay_blocked(void);
/* Busily too, for a thread that may make no call at all. */
void stay_silent(void);
/* Holders that keep the victim on their stack. */
void hold_busy(void);
void hold_blocked(void);
/* stay_busy and hold_busy as signal handlers. */
void stay_in_handler(int number);
void hold_in_handler(int number);

void await_stage(int wanted);
/* Waits for HOLDING, frees the victim, expects it to survive and announces DONE. */
void expect_held(void);
/* The whole test, with `holder` in a new thread: held while it runs, and released after. */
void test_holder(void (*holder)(void));
/* Plants the victim, and returns once `holder`, in a new thread, has announced HOLDING. */
pthread_t start_holder(void (*holder)(void));
/* The whole test with `holder` in the calling thread. */
void test_holder_here(void (*holder)(void));
/* The same for a planted victim that the caller has on its stack while `drop` frees it. */
void test_own_stack(void (*drop)(void));
/* test_holder with a busy holder, and with a blocked one. */
void protection_works(void);

/* Defines the case `name`, whose holder's body follows. */
#define HOLDER(name)                                                                               \
    static void name##_holder(void);                                                               \
    static void name(void)                                                                         \
    {                                                                                              \
        test_holder(name##_holder);                                                                \
    }                                                                                              \
    static NOINLINE void name##_holder(void)

/* Keeps the victim in a stack slot, and nowhere else, while `statement` runs. */
#define HOLDING_ON_STACK(statement)                                                                \
    do {                                                                                           \
        char *volatile slot;                                                                       \
        copy_victim(&slot);                                                                        \
        statement;                                                                                 \
        slot = NULL;                                                                               \
    } while (0)

/* Stores the victim's address without leaving it in a register. */
void copy_victim(char *volatile *to);

#endif

/* A program that uses the same libunwind as the shim does for its dumps. */
#include <libunwind.h>

#include "victim.h"

/* It pins a block, so each dump asks where it is. */
static void unwind_all_the_time(void)
{
    hp_set(0, victim);
    for (stage = HOLDING; stage != DONE;) {
        unw_context_t context;
        unw_cursor_t cursor;
        unw_proc_info_t information;
        unw_getcontext(&context);
        unw_init_local(&cursor, &context);
        do
            unw_get_proc_info(&cursor, &information);
        while (unw_step(&cursor) > 0);
    }
}

static void dumps_beside_the_programs_unwinding(void)
{
    use_one_processor(); /* so that the other thread is often stopped where it has a lock */
    pthread_t thread = start_holder(unwind_all_the_time);
    free_victim();
    for (double start = seconds(); seconds() - start < 4;)
        EXPECT(statistic("pending") > 0);
    stage = DONE;
    join(thread);
}

const struct test tests[] = {
    CASE(dumps_beside_the_programs_unwinding, .env = "HP_MODE=explicit"),
    {0},
};

/* A fork that runs no handlers is noticed through a page that the kernel wipes in the child. Such a
 * child often may call nothing but what is safe in a signal handler, and mostly goes on to exec. So
 * nothing is repaired until it frees a batch or makes a thread. */
#include "process.h"

#include "libc/glibc.h"
#include "options/options.h"
#include "sys/message.h"
#include "sys/os.h"

static atomic_bool never_wiped = true;
atomic_bool *hp_fork_seen = &never_wiped;

static pid_t process;
static void (*repair_all)(void); /* written once, at start */
static bool emulated;            /* likewise */
static atomic_bool cloned, halted;

bool hp_process_owns_memory(void)
{
    return hp_os_pid() == process;
}

void hp_process_start(void (*repair)(void))
{
    repair_all = repair;
    /* A thread that glibc knows nothing of, before the program has begun, is that of an emulator
     * such as qemu-user. */
    emulated = hp_tracing() && hp_process_is_single_threaded() && hp_os_task_count() > 1;
    process = hp_os_pid();
    atomic_bool *page = hp_os_map(HP_PAGE);
    if (!page)
        return;
    hp_store(page, true);
    hp_os_wipe_on_fork(page, HP_PAGE);
    hp_fork_seen = page;
}

void hp_process_after_fork(void)
{
    hp_store(hp_fork_seen, true);
    hp_store(&cloned, false);
    process = hp_os_pid();
}

bool hp_fork_catch_up(void)
{
    if (!hp_fork_is_unseen())
        return true;
    uint64_t mask = hp_os_sigmask(SIG_BLOCK, UINT64_MAX);
    /* The shim sees every other way to make a thread, so any that there is was made by glibc. */
    if (hp_os_tid() == hp_os_pid() && hp_os_task_count() <= 1)
        repair_all();
    else if (hp_tracing())
        hp_process_halt("glibc has started a thread after a fork that ran no atfork handlers");
    hp_os_sigmask(SIG_SETMASK, mask);
    return !hp_fork_is_unseen();
}

bool hp_process_is_single_threaded(void)
{
    return !hp_load(&cloned) && hp_glibc_is_single_threaded();
}

bool hp_process_is_emulated(void)
{
    return emulated;
}

void hp_process_note_clone(void)
{
    atomic_store(&cloned, true);
}

bool hp_process_has_cloned(void)
{
    return hp_load(&cloned);
}

void hp_process_halt(const char *why)
{
    if (!atomic_exchange(&halted, true))
        hp_warn("%s, so freed blocks are kept from now on", why);
}

bool hp_process_is_halted(void)
{
    return atomic_load(&halted);
}

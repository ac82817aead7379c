/* The kernel. Every function here is safe in a signal handler, leaves errno alone, is no
 * cancellation point and goes past any library that wraps libc. Failures are -errno. */
#ifndef HP_OS_H
#define HP_OS_H

#include <signal.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/types.h>

#include "base.h"

/* For headers from before Linux 5.9. Calls this new have one number on every processor. */
#ifndef SYS_clone3
#define SYS_clone3 435
#endif
#ifndef SYS_close_range
#define SYS_close_range 436
#endif

/* The smallest page of any supported system. */
#define HP_PAGE ((size_t)4096)

/* Memory. */

/* Zeroed pages, or NULL. */
void *hp_os_map(size_t size);
/* Maps `*place` unless some thread has, and returns what stands there then. */
void *hp_os_map_once(void *_Atomic *place, size_t size);
void hp_os_unmap(void *base, size_t size);
/* What hp_os_map has mapped, as a page number above a number of pages; 0 for none. A sweep of the
 * process leaves these out. One that finds no place here is only read in vain. */
#define HP_OWN_MAPPINGS 16384
#define HP_OWN_LENGTH_BITS 28
extern HP_HIDDEN _Atomic uint64_t hp_own_mappings[HP_OWN_MAPPINGS], hp_own_mappings_end;

/* Zeroed pages for the program, or NULL. If `base` is not 0, they are there or nowhere. */
void *hp_os_map_block(uintptr_t base, size_t size);
/* Where `size` bytes of address space are free at the moment, or 0. */
uintptr_t hp_os_find_gap(size_t size);
/* Makes whole private anonymous pages read as zero, without touching them. */
bool hp_os_zero(void *base, size_t size);
/* Makes them read as zero in the child of every fork. */
void hp_os_wipe_on_fork(void *base, size_t size);
bool hp_os_mapped(uintptr_t address);
bool hp_os_readable(uintptr_t address);
/* The same for whole pages that are in use, in one call. False also before Linux 5.14. */
bool hp_os_all_readable(uintptr_t base, size_t size);
/* Copies memory that may vanish meanwhile. Returns the number of bytes copied, or -errno. */
long hp_os_copy(void *to, uintptr_t from, size_t size);
/* As hp_os_copy, all or nothing, for up to HP_PAGE bytes; also where that call is denied. */
bool hp_os_peek(void *to, uintptr_t from, size_t size);
size_t hp_os_page_size(void);
/* Makes whole pages readable and writable, or neither. */
bool hp_os_protect(uintptr_t base, size_t size, bool accessible);
/* Whether the page is known to be private memory, with no file behind it. */
bool hp_os_is_anonymous(uintptr_t address);
/* Sets bit 0 of a byte for each HP_PAGE that may hold data. False if that cannot be told. Only for
 * anonymous memory: a file's page may have been written back and dropped. */
bool hp_os_pages_in_use(uintptr_t base, size_t pages, unsigned char *in_use);
/* The mappings of the process, for a reader that has stopped every other thread. */
struct hp_mapping {
    uintptr_t low, high;
    bool readable, writable, executable, shared;
    bool file; /* there is a file or a device behind it */
};
struct hp_mappings {
    char *text; /* as the kernel lists them; kept for the next time */
    size_t capacity;
    const char *next;
    int pagemap; /* a descriptor, or negative */
};
bool hp_os_mappings_open(struct hp_mappings *mappings);
/* Leaves out those that cannot hold anything that the program has written. */
bool hp_os_mappings_next(struct hp_mappings *mappings, struct hp_mapping *mapping);
void hp_os_mappings_close(struct hp_mappings *mappings);
/* Visits the runs of pages that the program may have written, without touching any other. */
void hp_os_written_pages(const struct hp_mappings *mappings, const struct hp_mapping *mapping,
                         void (*visit)(uintptr_t low, uintptr_t high));
/* Lets pages of a mapping be read, or gives them back the protection that it lists. */
bool hp_os_unseal(const struct hp_mapping *mapping, uintptr_t base, size_t size, bool open);

bool hp_os_membarrier_register(void);
bool hp_os_membarrier(void);

/* Time, in nanoseconds. */

static inline struct timespec hp_os_timespec(uint64_t ns)
{
    return (struct timespec){(time_t)(ns / HP_SECOND), (long)(ns % HP_SECOND)};
}

uint64_t hp_os_now(void);
uint64_t hp_os_wall_time(void);
/* The processor time that a thread has used (the caller, for 0), or 0 if that cannot be told. */
uint64_t hp_os_thread_time(pid_t tid);

/* Waiting. */

void hp_os_yield(void);
void hp_os_sleep(uint64_t ns);
/* One step of a wait that began `steps` steps ago: it spins, then yields, then sleeps. */
void hp_os_pause(unsigned steps);
/* The same for a thread that may have been stopped for good: false, after about a second. */
static inline bool hp_os_pause_briefly(unsigned *steps)
{
    enum { PATIENCE = 1500 };
    if (*steps == PATIENCE)
        return false;
    hp_os_pause((*steps)++);
    return true;
}

/* A timeout of 0 is none. */
void hp_os_futex_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t timeout);
void hp_os_futex_wake(_Atomic uint32_t *word, int threads);

/* Threads. */

_Noreturn void hp_os_exit(int status);
pid_t hp_os_pid(void);
pid_t hp_os_tid(void);
/* True only if the thread has certainly left this process. */
bool hp_os_thread_gone(pid_t tid);

struct hp_task {
    char name[16];
    bool running;
    bool zombie;        /* a main thread that has exited before the others */
    bool kernel_worker; /* such as io_uring's or vhost's: it runs none of the program's code */
    bool masks_all;     /* every one of the classic signals */
};

bool hp_os_task(pid_t tid, struct hp_task *task);
/* Where a thread is blocked in the kernel. False if it is running, or that cannot be told. */
bool hp_os_task_position(pid_t tid, uintptr_t *sp, uintptr_t *pc);
/* The number of threads in this process, or 0 without /proc. */
size_t hp_os_task_count(void);
bool hp_os_list_tasks(void (*visit)(pid_t tid));

/* Signals. A mask has bit n-1 for signal n. */

#define HP_SIGNAL_BIT(number) (UINT64_C(1) << ((number)-1))
/* glibc's signals for pthread_cancel() and setuid(). It lets no program block them. */
#define HP_SIGCANCEL 32
#define HP_SIGSETXID 33
#define HP_GLIBC_SIGNALS (HP_SIGNAL_BIT(HP_SIGCANCEL) | HP_SIGNAL_BIT(HP_SIGSETXID))
#define HP_UNBLOCKABLE (HP_SIGNAL_BIT(SIGKILL) | HP_SIGNAL_BIT(SIGSTOP))
#define HP_IGNORED_BY_DEFAULT                                                                      \
    (HP_SIGNAL_BIT(SIGCHLD) | HP_SIGNAL_BIT(SIGCONT) | HP_SIGNAL_BIT(SIGURG) |                     \
     HP_SIGNAL_BIT(SIGWINCH))

/* SA_ONSTACK, because Go runs its code on stacks that have no room for a signal frame. */
#define HP_HANDLER_FLAGS (SA_SIGINFO | SA_RESTART | SA_ONSTACK)

typedef void (*hp_handler)(int number, siginfo_t *info, void *context);

struct hp_sigaction {
    hp_handler handler;
    unsigned long flags;
    void (*restorer)(void);
    uint64_t mask;
};

/* 0 for a number that is no signal. */
static inline uint64_t hp_os_bit_of(int number)
{
    return number > 0 && number < NSIG ? HP_SIGNAL_BIT(number) : 0;
}

/* False for SIG_DFL and SIG_IGN. */
static inline bool hp_os_is_function(hp_handler handler)
{
    return (uintptr_t)handler > (uintptr_t)SIG_IGN;
}

/* The kernel uses only this much of libc's set. */
static inline uint64_t hp_os_mask_of(const sigset_t *set)
{
    return set->__val[0];
}

static inline void hp_os_put_mask(sigset_t *set, uint64_t mask)
{
    set->__val[0] = mask;
}

/* Returns the previous mask. */
uint64_t hp_os_sigmask(int how, uint64_t mask);
uint64_t hp_os_sigpending(void);
/* Takes a pending signal of `mask` without running its handler. `info` may be NULL. */
bool hp_os_take_signal(uint64_t mask, siginfo_t *info);
bool hp_os_get_action(int number, struct hp_sigaction *action);
bool hp_os_set_action(int number, struct hp_sigaction action);
/* Sends a signal with si_code SI_QUEUE and `value`. */
long hp_os_send(pid_t tid, int number, void *value);
/* Sends the calling thread a signal that it has received, as it came. */
void hp_os_resend(int number, const siginfo_t *info);
/* Where the handlers of hp_os_set_action return to, with their context on top of the stack. */
HP_HIDDEN void hp_os_sigreturn(void);
/* Calls a function on another stack. Signals are blocked. */
HP_HIDDEN void hp_os_call_on(void (*function)(void *), void *argument, void *stack_top);

/* Files. */

int hp_os_open(const char *path, int flags);
void hp_os_close(int fd);
/* Gives the calling thread a table of descriptors of its own, with only `kept` in it, or none if
 * that is -1. Does nothing before Linux 5.9. */
void hp_os_leave_descriptors(int kept);
long hp_os_fcntl(int fd, int command, long argument);
bool hp_os_fstat(int fd, struct stat *status);
/* Maps a whole file for reading, or returns NULL. */
void *hp_os_map_file(const char *path, size_t *size);
/* The absolute path of the file that is mapped at `address`, or "". False if that cannot be told.
 */
bool hp_os_mapped_path(uintptr_t address, char *path, size_t size);
/* Writes everything, and raises neither SIGPIPE nor SIGXFSZ. Returns 0 or -errno. */
int hp_os_write(int fd, const char *data, size_t size);

#endif

/* The blocking calls that blocking.c tries, each in a state where only a timeout can end it. */
#include "calls.h"

#include <fcntl.h>
#include <linux/futex.h>
#include <poll.h>
#include <semaphore.h>
#include <sys/epoll.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/un.h>
#include <threads.h>

#include "support.h"

/* What _FORTIFY_SOURCE turns calls into. */
int __poll_chk(struct pollfd *fds, nfds_t count, int ms, size_t size);
ssize_t __read_chk(int fd, void *buffer, size_t count, size_t size);
ssize_t __recv_chk(int fd, void *buffer, size_t count, size_t size, int flags);

static int semaphores, queue;
static sem_t never_posted;
static sigset_t no_signals, never_sent;
static char buffer[64];
static struct iovec vector = {buffer, sizeof buffer};
static struct epoll_event event;
static struct sembuf down = {.sem_op = -1};
static int word;

#define SPAN (&(struct timespec){ms / 1000, ms % 1000 * 1000000L})
#define TIMEVAL (&(struct timeval){ms / 1000, ms % 1000 * 1000L})
#define MESSAGE (&(struct msghdr){.msg_iov = &vector, .msg_iovlen = 1})

static const struct timespec *after(clockid_t clock, int ms)
{
    static __thread struct timespec time;
    clock_gettime(clock, &time);
    long nanoseconds = time.tv_nsec + ms * 1000000L;
    time = (struct timespec){time.tv_sec + nanoseconds / 1000000000, nanoseconds % 1000000000};
    return &time;
}

static int timing_out(int fd, int ms)
{
    EXPECT(setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, TIMEVAL, sizeof(struct timeval)) == 0);
    EXPECT(setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, TIMEVAL, sizeof(struct timeval)) == 0);
    return fd;
}

/* A socket with nothing to read and no room to write. */
static int stuck(int ms)
{
    int ends[2];
    EXPECT(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    while (send(ends[0], buffer, sizeof buffer, MSG_DONTWAIT) > 0)
        continue;
    return timing_out(ends[0], ms);
}

/* Binding to no name makes the kernel choose an unused one. */
static int listener(int ms)
{
    int fd = socket(AF_UNIX, SOCK_STREAM, 0);
    EXPECT(bind(fd, &(struct sockaddr){.sa_family = AF_UNIX}, sizeof(sa_family_t)) == 0);
    EXPECT(listen(fd, 0) == 0);
    return timing_out(fd, ms);
}

static int connect_to_full_backlog(int ms)
{
    struct sockaddr_un address;
    struct sockaddr *name = (struct sockaddr *)&address;
    socklen_t size = sizeof address;
    EXPECT(getsockname(listener(ms), name, &size) == 0);
    while (connect(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0), name, size) == 0)
        continue;
    return connect(timing_out(socket(AF_UNIX, SOCK_STREAM, 0), ms), name, size);
}

static int wait_for_condition(int ms)
{
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
    pthread_mutex_lock(&mutex);
    return pthread_cond_timedwait(&condition, &mutex, after(CLOCK_REALTIME, ms));
}

/* For calls that return the error. */
static int failing(int error)
{
    errno = error;
    return error ? -1 : 0;
}

#define USUAL (TIMED | INTERRUPTED | CANCELLABLE)
#define CHECKED_READ (__GLIBC_PREREQ(2, 36) ? USUAL : TIMED | INTERRUPTED)
#define ENDLESS (INTERRUPTED | CANCELLABLE)

/* The shim finishes a call that libc makes by itself only where the kernel keeps its arguments. A
 * longjmp would leave the stream locked, and newer versions of exit wait for that. */
#ifdef __x86_64__
#define UNWRAPPED_CALLS(X) X(fgetc, USUAL, fgetc_unlocked(fdopen(stuck(ms), "r")))
#else
#define UNWRAPPED_CALLS(X)
#endif

#if __GLIBC_PREREQ(2, 30)
#define NEWER_CALLS(X)                                                                             \
    X(sem_clockwait, USUAL,                                                                        \
      sem_clockwait(&never_posted, CLOCK_MONOTONIC, after(CLOCK_MONOTONIC, ms)))
#else
#define NEWER_CALLS(X)
#endif

#define CALLS(X)                                                                                   \
    X(nanosleep, USUAL, nanosleep(SPAN, NULL))                                                     \
    X(clock_nanosleep, USUAL, failing(clock_nanosleep(CLOCK_MONOTONIC, 0, SPAN, NULL)))            \
    X(usleep, USUAL, usleep((useconds_t)ms * 1000))                                                \
    X(sleep, ENDLESS, sleep(1000) ? -1 : 0)                                                        \
    X(thrd_sleep, USUAL, failing(thrd_sleep(SPAN, NULL) == -1 ? EINTR : 0))                        \
    X(pause, ENDLESS, pause())                                                                     \
    X(poll, USUAL, poll(NULL, 0, ms))                                                              \
    X(poll_chk, USUAL, __poll_chk(NULL, 0, ms, 0))                                                 \
    X(ppoll, USUAL, ppoll(NULL, 0, SPAN, &no_signals))                                             \
    X(select, USUAL, select(0, NULL, NULL, NULL, TIMEVAL))                                         \
    X(pselect, USUAL, pselect(0, NULL, NULL, NULL, SPAN, &no_signals))                             \
    X(epoll_wait, USUAL, epoll_wait(epoll_create1(0), &event, 1, ms))                              \
    X(epoll_pwait, USUAL, epoll_pwait(epoll_create1(0), &event, 1, ms, &no_signals))               \
    X(sem_wait, ENDLESS, sem_wait(&never_posted))                                                  \
    X(sem_timedwait, USUAL, sem_timedwait(&never_posted, after(CLOCK_REALTIME, ms)))               \
    NEWER_CALLS(X)                                                                                 \
    X(pthread_cond_timedwait, TIMED | CANCELLABLE, failing(wait_for_condition(ms)))                \
    X(sigsuspend, ENDLESS, sigsuspend(&no_signals))                                                \
    X(sigwaitinfo, ENDLESS, sigwaitinfo(&never_sent, NULL))                                        \
    X(sigtimedwait, USUAL, sigtimedwait(&never_sent, NULL, SPAN))                                  \
    X(semop, INTERRUPTED, semop(semaphores, &down, 1))                                             \
    X(semtimedop, TIMED | INTERRUPTED, semtimedop(semaphores, &down, 1, SPAN))                     \
    X(msgrcv, ENDLESS, msgrcv(queue, buffer, 8, 0, 0))                                             \
    X(read, USUAL, read(stuck(ms), buffer, 1))                                                     \
    X(read_chk, CHECKED_READ, __read_chk(stuck(ms), buffer, 1, 1))                                 \
    X(readv, USUAL, readv(stuck(ms), &vector, 1))                                                  \
    X(recv, USUAL, recv(stuck(ms), buffer, 1, 0))                                                  \
    X(recv_chk, USUAL, __recv_chk(stuck(ms), buffer, 1, 1, 0))                                     \
    X(recvfrom, USUAL, recvfrom(stuck(ms), buffer, 1, 0, NULL, NULL))                              \
    X(recvmsg, USUAL, recvmsg(stuck(ms), MESSAGE, 0))                                              \
    X(recvmmsg, USUAL, recvmmsg(stuck(ms), &(struct mmsghdr){*MESSAGE}, 1, 0, NULL))               \
    X(write, USUAL, write(stuck(ms), buffer, 1))                                                   \
    X(writev, USUAL, writev(stuck(ms), &vector, 1))                                                \
    X(send, USUAL, send(stuck(ms), buffer, 1, 0))                                                  \
    X(sendto, USUAL, sendto(stuck(ms), buffer, 1, 0, NULL, 0))                                     \
    X(sendmsg, USUAL, sendmsg(stuck(ms), MESSAGE, 0))                                              \
    X(sendfile, TIMED | INTERRUPTED,                                                               \
      sendfile(stuck(ms), open("/proc/self/exe", O_RDONLY), NULL, 1))                              \
    X(accept, USUAL, accept(listener(ms), NULL, NULL))                                             \
    X(accept4, USUAL, accept4(listener(ms), NULL, NULL, 0))                                        \
    X(connect, USUAL, connect_to_full_backlog(ms))                                                 \
    UNWRAPPED_CALLS(X)                                                                             \
    X(syscall_futex, TIMED | INTERRUPTED, syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, 0, SPAN))  \
    X(syscall_nanosleep, TIMED | INTERRUPTED, syscall(SYS_nanosleep, SPAN, NULL))                  \
    X(syscall_ppoll, TIMED | INTERRUPTED, syscall(SYS_ppoll, NULL, 0, SPAN, NULL, 8))

#define FUNCTION(name, traits, call)                                                               \
    static int block_in_##name(int ms)                                                             \
    {                                                                                              \
        return (call) >= 0 || errno == EAGAIN || errno == ETIMEDOUT ? 0 : errno;                   \
    }
CALLS(FUNCTION)

#define ROW(name, traits, call) {#name, block_in_##name, traits},
const struct call calls[] = {CALLS(ROW)};
const size_t call_count = COUNT(calls);

static void remove_objects(void)
{
    semctl(semaphores, 0, IPC_RMID);
    msgctl(queue, IPC_RMID, NULL);
}

void calls_prepare(void)
{
    semaphores = semget(IPC_PRIVATE, 1, 0600);
    queue = msgget(IPC_PRIVATE, 0600);
    atexit(remove_objects);
    sem_init(&never_posted, 0, 0);
    sigaddset(&never_sent, SIGWINCH);
}

/* Blocking calls end when they would without the shim, and for the same reason. */
#include <dlfcn.h>
#include <fcntl.h>
#include <setjmp.h>
#include <sys/random.h>
#include <sys/socket.h>

#include "calls.h"
#include "victim.h"

enum { SHORT_MS = 150, LONG_MS = 1000000 };

static struct attempt {
    const struct call *call;
    pthread_t thread;
    atomic_bool over;
    bool ok;
} attempts[64];
static size_t attempt_count;
static atomic_bool signalling;
static __thread sigjmp_buf escape;
static __thread volatile bool may_escape;

static void start_attempts(unsigned trait, void *(*body)(void *attempt))
{
    EXPECT(call_count <= COUNT(attempts));
    calls_prepare();
    for (const struct call *call = calls; call < calls + call_count; call++) {
        struct attempt *attempt = &attempts[attempt_count];
        if (call->traits & trait) {
            attempt->call = call;
            EXPECT(pthread_create(&attempt->thread, NULL, body, attempt) == 0);
            attempt_count++;
        }
    }
    /* Releases need an answer from every blocked thread. */
    for (double start = seconds(); seconds() - start < 2e-3 * SHORT_MS;) {
        churn(BATCHES / 5);
        usleep(2000);
    }
    if (dlsym(RTLD_DEFAULT, "hp_stats_write"))
        expect_reclamation();
}

static void judge_attempts(void)
{
    bool ok = true;
    for (struct attempt *attempt = attempts; attempt < attempts + attempt_count; attempt++) {
        join(attempt->thread);
        if (!attempt->ok)
            printf("  %s ended wrongly\n", attempt->call->name);
        ok &= attempt->ok;
    }
    exit(!ok);
}

/* A signal may come just before a call begins, so each thread gets them until its call ends. */
static void signal_attempts(void)
{
    signalling = true;
    for (struct attempt *attempt = attempts; attempt < attempts + attempt_count; attempt++)
        for (; !attempt->over; usleep(1000))
            pthread_kill(attempt->thread, SIGUSR1);
}

static void *time_out(void *argument)
{
    struct attempt *attempt = argument;
    double start = seconds();
    /* Sockets count their timeouts in ticks of up to 10 ms. */
    attempt->ok = attempt->call->block(SHORT_MS) == 0 && seconds() - start > (SHORT_MS - 10) / 1e3;
    return NULL;
}

/* Rounds go on to the end, so a call that began anew after each would never return. */
static void timeouts_run_their_course(void)
{
    start_attempts(TIMED, time_out);
    beside_churn(judge_attempts);
}

static void on_signal(int number)
{
    if (may_escape)
        siglongjmp(escape, 1);
}

static void *be_interrupted(void *argument)
{
    struct attempt *attempt = argument;
    attempt->ok = attempt->call->block(LONG_MS) == EINTR && signalling;
    attempt->over = true;
    return NULL;
}

static void only_own_signals_interrupt(void)
{
    handle(SIGUSR1, on_signal, 0);
    start_attempts(INTERRUPTED, be_interrupted);
    signal_attempts();
    judge_attempts();
}

static void *jump_out(void *argument)
{
    struct attempt *attempt = argument;
    if (sigsetjmp(escape, 1) == 0) {
        may_escape = true;
        attempt->call->block(LONG_MS);
    } else {
        attempt->ok = true;
    }
    may_escape = false;
    attempt->over = true;
    churn(BATCHES / 5);
    return NULL;
}

static void longjmp_leaves_calls(void)
{
    handle(SIGUSR1, on_signal, 0);
    start_attempts(INTERRUPTED, jump_out);
    signal_attempts();
    judge_attempts();
}

static void note_cleanup(void *attempt)
{
    churn(BATCHES / 5);
    ((struct attempt *)attempt)->ok = true;
}

static void *be_cancelled(void *argument)
{
    pthread_cleanup_push(note_cleanup, argument);
    ((struct attempt *)argument)->call->block(LONG_MS);
    pthread_cleanup_pop(0);
    return NULL;
}

static void cancellation_leaves_calls(void)
{
    start_attempts(CANCELLABLE, be_cancelled);
    for (size_t i = 0; i < attempt_count; i++)
        pthread_cancel(attempts[i].thread);
    judge_attempts();
}

static void free_with_cancellation_pending(void)
{
    pthread_cancel(pthread_self());
    churn(5 * BATCHES);
    stage = DONE;
    pthread_testcancel();
}

static void cancel_a_freeing_thread(void)
{
    EXPECT(join(spawn(free_with_cancellation_pending)) == PTHREAD_CANCELED && stage == DONE);
}

static void free_is_no_cancellation_point(void)
{
    beside_churn(cancel_a_freeing_thread);
}

/* A signal cuts these short without an error. */
static int ends[2];
static char data[8 * MIB];

static void receive_whole(void)
{
    EXPECT(recv(ends[1], data, sizeof data, MSG_WAITALL) == sizeof data);
}

static void transfer(void)
{
    EXPECT(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    int zeros = open("/dev/zero", O_RDONLY);
    for (int i = 0; i < 4; i++) {
        pthread_t receiver = spawn(receive_whole);
        EXPECT(write(ends[0], data, sizeof data) == sizeof data);
        join(receiver);
        EXPECT(read(zeros, data, sizeof data) == sizeof data);
        EXPECT(getrandom(data, sizeof data, 0) == sizeof data);
    }
}

static void transfers_are_whole(void)
{
    beside_churn(transfer);
}

/* Threads enter and leave calls just as the shim decides to signal them. */
static void nap_often(void)
{
    for (int i = 0; i < 3000; i++) {
        errno = EDOM;
        EXPECT(usleep(1) == 0);
        for (volatile int spin = 0; spin < i % 50 * 1000; spin++)
            continue;
        EXPECT(errno == EDOM);
    }
}

static void short_naps(void)
{
    beside_churn(nap_often);
}

ssize_t __recvfrom_chk(int fd, void *buffer, size_t count, size_t size, int flags,
                       struct sockaddr *sender, socklen_t *length);

static void seventh_argument_arrives(void)
{
    struct sockaddr sender;
    socklen_t length = sizeof sender;
    EXPECT(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends) == 0 && send(ends[0], "x", 1, 0) == 1);
    EXPECT(__recvfrom_chk(ends[1], data, 1, 1, 0, &sender, &length) == 1 && length < sizeof sender);
}

#ifdef __x86_64__
/* What a library gets whose references have no version. */
#define OLD(name)                                                                                  \
    extern __typeof__(pthread_cond_##name) old_##name;                                             \
    __asm__(".symver old_" #name ", pthread_cond_" #name "@GLIBC_2.2.5")
OLD(init);
OLD(wait);
OLD(signal);
OLD(destroy);

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t condition;

static void signal_old_condition(void)
{
    pthread_mutex_lock(&mutex);
    stage = DONE;
    old_signal(&condition);
    pthread_mutex_unlock(&mutex);
}

static void old_condition_variables(void)
{
    old_init(&condition, NULL);
    pthread_mutex_lock(&mutex);
    pthread_t thread = spawn(signal_old_condition);
    while (stage != DONE)
        old_wait(&condition, &mutex);
    join(thread);
    EXPECT(old_destroy(&condition) == 0);
}
#endif

const struct test tests[] = {
    SAME(timeouts_run_their_course),
    CASE(timeouts_run_their_course, .env = "HP_SIGNAL=RTMIN+3"),
    SAME(only_own_signals_interrupt),
    SAME(longjmp_leaves_calls),
    SAME(cancellation_leaves_calls),
    SAME(free_is_no_cancellation_point),
    SAME(transfers_are_whole),
    SAME(short_naps),
    CASE(short_naps, .env = "HP_FENCE=seq_cst"),
    SAME(seventh_argument_arrives),
#ifdef __x86_64__
    SAME(old_condition_variables),
#endif
    {0},
};

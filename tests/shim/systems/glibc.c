/* What differs between versions of glibc. tools/matrix runs this on old and new ones. */
#include <dlfcn.h>
#include <malloc.h>
#include <sys/socket.h>

#include "../victim.h"

/* The oldest version of the symbols knows no other clock. */
static void monotonic_condition(void)
{
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_condattr_t attributes;
    pthread_cond_t condition;
    struct timespec until;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    EXPECT(pthread_cond_init(&condition, &attributes) == 0);
    clock_gettime(CLOCK_MONOTONIC, &until);
    pthread_mutex_lock(&mutex);
    EXPECT(pthread_cond_timedwait(&condition, &mutex, &until) == ETIMEDOUT);
    EXPECT(pthread_cond_destroy(&condition) == 0);
}

static bool glibc_has(const char *name)
{
    return dlsym(dlopen("libpthread.so.0", RTLD_NOW), name);
}

__attribute__((weak)) int weak_epoll_pwait2(int fd, void *events, int count, void *span,
                                            void *mask) __asm__("epoll_pwait2");

static void only_present_functions_are_found(void)
{
    static const char *const names[] = {"sem_clockwait", "pthread_clockjoin_np", "execveat",
                                        "epoll_pwait2", "nanosleep"};
    for (size_t i = 0; i < COUNT(names); i++) {
        EXPECT(!!dlsym(RTLD_DEFAULT, names[i]) == glibc_has(names[i]));
        EXPECT(!!dlsym(RTLD_NEXT, names[i]) == glibc_has(names[i]));
    }
    /* A weak reference is bound before the shim can hide anything. */
    if (weak_epoll_pwait2 && !glibc_has("epoll_pwait2"))
        EXPECT(weak_epoll_pwait2(-1, NULL, 0, NULL, NULL) == -1 && errno == ENOSYS);
}

/* Before 2.34, these are in libraries other than libc. */
static void all_of_glibc_leads_to_the_shim(void)
{
    static const char *const places[][2] = {{"libpthread.so.0", "pthread_create"},
                                            {"libpthread.so.0", "read"},
                                            {"libc.so.6", "read"},
                                            {"librt.so.1", "mq_receive"},
                                            {"libanl.so.1", "gai_suspend"}};
    for (size_t i = 0; i < COUNT(places); i++) {
        void *ours = symbol("libhpshim.so", RTLD_NOLOAD, places[i][1]);
        EXPECT(symbol(places[i][0], 0, places[i][1]) == ours);
    }
    /* dlvsym is not wrapped, and shows what a library that binds deeply would get. */
    void *threads = dlopen("libpthread.so.0", RTLD_NOW | RTLD_DEEPBIND);
    void *found = dlvsym(threads, "pthread_create", "GLIBC_2.2.5");
    EXPECT((found ? found : dlvsym(threads, "pthread_create", "GLIBC_2.17")) ==
           symbol("libhpshim.so", RTLD_NOLOAD, "pthread_create"));
}

static void do_nothing(void)
{
}

__attribute__((weak)) void weak_free_sized(void *block, size_t size) __asm__("free_sized");
__attribute__((weak)) void weak_free_aligned_sized(void *block, size_t alignment,
                                                   size_t size) __asm__("free_aligned_sized");

static void drop_sized(void)
{
    weak_free_sized(victim, VICTIM_SIZE);
}

static void sized_free(void)
{
    plant(VICTIM_SIZE);
    test_own_stack(drop_sized);
}

static void *allocate_aligned(size_t size)
{
    return aligned_alloc(256, size);
}

static void drop_aligned_sized(void)
{
    weak_free_aligned_sized(victim, 256, 256);
}

static void aligned_sized_free(void)
{
    plant_from(allocate_aligned, 256);
    test_own_stack(drop_aligned_sized);
}

#ifdef __x86_64__
/* From 2.41 on, the number of stdio's read takes one of two ways, and is a constant on neither. */
static void read_lines(void)
{
    int ends[2];
    char line[8];
    EXPECT(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    struct timeval patience = {0, 10000};
    EXPECT(setsockopt(ends[0], SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) == 0);
    FILE *stream = fdopen(ends[0], "r");
    for (int i = 0; i < 12; i++) {
        pthread_setcancelstate(i % 2 ? PTHREAD_CANCEL_ENABLE : PTHREAD_CANCEL_DISABLE, NULL);
        EXPECT_REFUSAL(fgets(line, sizeof line, stream), EAGAIN);
    }
}

static void stdio_times_out(void)
{
    beside_churn(read_lines);
}
#endif

#define JEMALLOC "LD_PRELOAD=libhpshim.so:libjemalloc.so.2"

const struct test tests[] = {
    SAME(monotonic_condition),
    SAME(only_present_functions_are_found),
    CASE(all_of_glibc_leads_to_the_shim),
    CASE(do_nothing, .env = "LD_PRELOAD=libc.so.6:libhpshim.so",
         .says = "hpshim: libhpshim comes after libc*", .status = 2),
    HOLDS(sized_free, .env = JEMALLOC),
    HOLDS(aligned_sized_free, .env = JEMALLOC),
#ifdef __x86_64__
    SAME(stdio_times_out),
#endif
    {0},
};

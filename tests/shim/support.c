/* What cases share: threads, load on the allocator, and views of the process. */
#include "support.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <sys/mman.h>

#include "../children.h"
#include "../clock.h"
#include "../statistics.h"

static void *run_body(void *body)
{
    ((void (*)(void))body)();
    /* The next thread inherits this stack. */
    wipe_stack();
    return NULL;
}

pthread_t spawn_with(void (*body)(void), const pthread_attr_t *attributes)
{
    pthread_t thread;
    EXPECT(pthread_create(&thread, attributes, run_body, (void *)body) == 0);
    return thread;
}

pthread_t spawn(void (*body)(void))
{
    return spawn_with(body, NULL);
}

void *join(pthread_t thread)
{
    void *result;
    EXPECT(pthread_join(thread, &result) == 0);
    return result;
}

void elsewhere(void (*body)(void))
{
    join(spawn(body));
}

void expect_success(pid_t child)
{
    int status = await_ending(child);
    if (status == EXIT_OVERWRITTEN)
        _exit(EXIT_OVERWRITTEN);
    EXPECT(status == 0);
}

void in_child(void (*body)(void))
{
    pid_t child = fork();
    if (child == 0) {
        body();
        exit(0);
    }
    expect_success(child);
}

bool restarted(void)
{
    return getenv("RESTARTED");
}

void restart(void)
{
    setenv("RESTARTED", "1", 1);
    EXPECT(execl("/proc/self/exe", program_invocation_name, "--here", current_case, NULL) == 0);
}

void churn(long blocks)
{
    while (blocks--) {
        char *block = malloc(48);
        EXPECT(block);
        free(memset(block, 1, 48));
    }
}

void churn_a_little(void)
{
    churn(BATCHES / 5);
}

static atomic_bool stop_churning;

static void churn_until_stopped(void)
{
    while (!stop_churning)
        churn(1000);
}

void beside_churn(void (*body)(void))
{
    stop_churning = false;
    pthread_t churner = spawn(churn_until_stopped);
    body();
    stop_churning = true;
    join(churner);
}

NOINLINE void wipe_stack(void)
{
    char dead[6 * KIB];
    explicit_bzero(dead, sizeof dead);
}

void *map(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    EXPECT(memory != MAP_FAILED);
    return memory;
}

void handle(int number, void (*handler)(int), int flags)
{
    struct sigaction action = {.sa_handler = handler, .sa_flags = flags};
    EXPECT(sigaction(number, &action, NULL) == 0);
}

void *symbol(const char *library, int flags, const char *name)
{
    void *handle = dlopen(library, RTLD_NOW | flags);
    EXPECT(handle);
    void *address = dlsym(handle, name);
    EXPECT(address);
    return address;
}

double seconds(void)
{
    return (double)now_ns() / 1e9;
}

const char *contents(int fd)
{
    static char text[64 * KIB];
    return read_start(fd, text, sizeof text);
}

unsigned long status_field(const char *name, int base)
{
    const char *status = contents(open("/proc/thread-self/status", O_RDONLY));
    return strtoul(text_after(status, name), NULL, base);
}

size_t peak_rss(void)
{
    return status_field("VmHWM:", 10) * KIB;
}

static __typeof__(hp_stats_write) *stats_writer(void)
{
    return symbol(NULL, 0, "hp_stats_write");
}

void write_statistics(int fd, hp_stats_format format)
{
    EXPECT(stats_writer()(fd, format) == 0);
}

long statistic(const char *key)
{
    return (long)dumped(stats_writer(), key);
}

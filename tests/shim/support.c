/* What cases share: threads, load on the allocator, and views of the process. */
#include "support.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>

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
    int status;
    EXPECT(child > 0 && waitpid(child, &status, 0) == child);
    if (WIFEXITED(status) && WEXITSTATUS(status) == EXIT_OVERWRITTEN)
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
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

const char *contents(int fd)
{
    static char text[64 * KIB];
    ssize_t length = pread(fd, text, sizeof text - 1, 0);
    EXPECT(length >= 0 && close(fd) == 0);
    text[length] = '\0';
    return text;
}

static unsigned long number_after(const char *text, const char *key, int base)
{
    const char *at = strstr(text, key);
    EXPECT(at);
    return strtoul(at + strlen(key), NULL, base);
}

unsigned long status_field(const char *name, int base)
{
    return number_after(contents(open("/proc/thread-self/status", O_RDONLY)), name, base);
}

size_t peak_rss(void)
{
    return status_field("VmHWM:", 10) * KIB;
}

void write_statistics(int fd, hp_stats_format format)
{
    __typeof__(hp_stats_write) *write_stats = symbol(NULL, 0, "hp_stats_write");
    EXPECT(write_stats(fd, format) == 0);
}

long statistic(const char *key)
{
    char quoted[64];
    snprintf(quoted, sizeof quoted, "\"%s\":", key);
    int fd = memfd_create("dump", 0);
    write_statistics(fd, HP_STATS_JSON);
    return (long)number_after(contents(fd), quoted, 10);
}

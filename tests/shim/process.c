/* The life of a process: start, loading and exit. */
#include <dlfcn.h>
#include <link.h>
#include <sys/mman.h>

#include "victim.h"

#define PLUGIN "libshim-plugin.so"

static void churn_for_ever(void)
{
    for (;;)
        churn(1000);
}

static void leave_threads_running(void)
{
    atexit(churn_a_little);
    spawn(churn_for_ever);
    spawn(churn_for_ever);
    spawn(stay_blocked);
    churn_a_little();
}

static void exit_while_threads_free(void)
{
    for (int i = 0; i < 15; i++)
        in_child(leave_threads_running);
}

static void in_exit_handler(void)
{
    atexit(protection_works);
}

static pthread_key_t key;

static void free_value(void *block)
{
    free(block);
    churn(1000);
    pthread_setspecific(key, NULL);
}

static void set_value(void)
{
    pthread_setspecific(key, malloc(100));
}

static void free_in_key_destructors(void)
{
    EXPECT(pthread_key_create(&key, free_value) == 0);
    for (int i = 0; i < 2000; i++)
        elsewhere(set_value);
    EXPECT(peak_rss() < 64 * MIB);
}

static void before_the_constructor(void)
{
    char *block = realloc(*(char **)symbol(NULL, 0, "early_block"), 5000);
    EXPECT(block && strcmp(block, "early") == 0);
    free(block);
    protection_works();
}

static void *volatile from_preinit;

static void before_libc(int argc, char **argv, char **environment)
{
    free(malloc(10));
    from_preinit = calloc(1, 10);
}

__attribute__((section(".preinit_array"), used)) static __typeof__(before_libc) *preinit =
    before_libc;

static void block_from_before_libc(void)
{
    EXPECT(from_preinit);
    free(from_preinit);
    churn(BATCHES);
}

static void beside_another_preload(void)
{
    atomic_long *mmaps = symbol(NULL, 0, "tracer_mmaps");
    long before = *mmaps;
    munmap(map(MIB), MIB);
    EXPECT(*mmaps > before);
    free(malloc(100 * MIB));
    protection_works();
}

static int churn_with_the_loader_locked(struct dl_phdr_info *info, size_t size, void *unused)
{
    churn(3000);
    return 0;
}

static void walk_libraries(void)
{
    while (stage != DONE) {
        dl_iterate_phdr(churn_with_the_loader_locked, NULL);
        usleep(100);
    }
}

static void dlopen_beside_dl_iterate_phdr(void)
{
    pthread_t walker = spawn(walk_libraries);
    for (int i = 0; i < 50; i++) {
        void *library = dlopen(PLUGIN, RTLD_NOW);
        EXPECT(library && dlclose(library) == 0);
        churn(5000);
    }
    stage = DONE;
    join(walker);
}

/* dlopen searches the run path of its caller, which must not become the shim. */
static void dlopen_knows_its_caller(void)
{
    EXPECT(dlopen("$ORIGIN/" PLUGIN, RTLD_NOW));
    EXPECT(!dlopen("libshim-absent.so", RTLD_NOW) && strstr(dlerror(), "libshim-absent.so"));
    EXPECT(dlopen("libm.so.6", RTLD_NOW | RTLD_DEEPBIND) && !dlerror());
}

static void (*plugin_free)(void *block);

static void free_in_plugin(void)
{
    plugin_free(victim);
}

static void deepbind_plugin_frees(void)
{
    plugin_free = symbol(PLUGIN, RTLD_DEEPBIND, "plugin_free");
    plant(VICTIM_SIZE);
    test_own_stack(free_in_plugin);
}

static void deepbind_plugin_allocates(void)
{
    plant_from(symbol(PLUGIN, RTLD_DEEPBIND, "plugin_malloc"), VICTIM_SIZE);
    test_own_stack(drop_victim);
}

/* As ctypes and other foreign-function interfaces do. */
static void free_found_through_a_handle(void)
{
    plugin_free = symbol("libc.so.6", 0, "free");
    EXPECT(plugin_free == symbol(PLUGIN, 0, "free"));
    plant_from(symbol("libc.so.6", 0, "malloc"), VICTIM_SIZE);
    plugin_free(strdup("from the shim"));
    test_own_stack(free_in_plugin);
}

static void dlsym_knows_its_caller(void)
{
    EXPECT(dlsym(RTLD_NEXT, "malloc") == dlsym(RTLD_DEFAULT, "malloc"));
    EXPECT(!dlsym(dlopen(PLUGIN, RTLD_NOW), "absent") && strstr(dlerror(), "absent"));
    EXPECT(symbol(PLUGIN, 0, "read") && !dlerror());
}

/* The other preload looks up libc's usleep only now, and must not be given the shim's. */
static void deepbind_beside_another_preload(void)
{
    deepbind_plugin_frees();
    EXPECT(usleep(1) == 0);
}

static void *hold_for_plugin(void *unused)
{
    hold_busy();
    return NULL;
}

static void deepbind_plugin_starts_a_thread(void)
{
    int (*start)(pthread_t *, void *(*)(void *)) = symbol(PLUGIN, RTLD_DEEPBIND, "plugin_spawn");
    pthread_t thread;
    plant(VICTIM_SIZE);
    EXPECT(start(&thread, hold_for_plugin) == 0);
    expect_held();
    join(thread);
    expect_release();
}

/* Daemons close every descriptor, and count on the numbers that they get next. */
static void descriptors_are_the_programs(void)
{
    closefrom(3);
    protection_works();
    for (int fd = 3; fd < 6; fd++)
        EXPECT(dup(STDOUT_FILENO) == fd);
}

static void pending_dlerror_survives(void)
{
    EXPECT(!dlopen("libshim-absent.so", RTLD_NOW));
    elsewhere(churn_a_little);
    const char *error = dlerror();
    EXPECT(error && strstr(error, "libshim-absent.so"));
}

static void variables_of_mimalloc_are_ignored(void)
{
    churn(BATCHES);
}

const struct test tests[] = {
    SAME(exit_while_threads_free),
    HOLDS(in_exit_handler),
    SAME(free_in_key_destructors),
    HOLDS(before_the_constructor, .env = "LD_PRELOAD=libhpshim.so:libshim-early.so"),
    SAME(block_from_before_libc),
    HOLDS(beside_another_preload, .env = "LD_PRELOAD=libhpshim.so:libshim-tracer.so"),
    HOLDS(beside_another_preload, .env = "LD_PRELOAD=libshim-tracer.so:libhpshim.so"),
    SAME(dlopen_beside_dl_iterate_phdr),
    SAME(dlopen_knows_its_caller),
    HOLDS(deepbind_plugin_frees),
    HOLDS(deepbind_plugin_allocates),
    HOLDS(deepbind_plugin_starts_a_thread),
    HOLDS(deepbind_beside_another_preload, .env = "LD_PRELOAD=libhpshim.so:libshim-tracer.so"),
    HOLDS(free_found_through_a_handle),
    SAME(dlsym_knows_its_caller),
    CASE(descriptors_are_the_programs),
    SAME(pending_dlerror_survives),
    CASE(variables_of_mimalloc_are_ignored,
         .env = "MIMALLOC_SHOW_STATS=1 MIMALLOC_DESTROY_ON_EXIT=1"),
    {0},
};

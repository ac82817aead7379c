/* What the parts of the measuring program share. It prints one JSON object of figures a run. */
#ifndef BENCH_H
#define BENCH_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

#ifdef __cplusplus
extern "C" {
#endif

#define INLINE static inline __attribute__((always_inline, unused))
/* Two lines, because processors fetch them in pairs. */
#define ISOLATED __attribute__((aligned(128)))
#define UNUSED __attribute__((unused))
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* The structures compile as C for Concurrency Kit and as C++ for libcds, hence the builtins. */
#define LOAD(place) __atomic_load_n(place, __ATOMIC_ACQUIRE)
#define STORE(place, value) __atomic_store_n(place, value, __ATOMIC_RELEASE)

struct node {
    struct node *next;
    union {
        uint64_t key;
        struct node *right; /* in the tree */
    };
};

struct job {
    unsigned threads; /* measured */
    unsigned readers; /* busy beside them, protecting one node over and over */
    unsigned parked;  /* waiting on a condition variable, with a node protected */
    unsigned reads;   /* percent of a structure's operations */
    unsigned live;    /* MiB that stay allocated */
    unsigned size;    /* of a block */
    unsigned ms;
};

/* Protects *source, adds up its key and lets go, `count` times. */
typedef uint64_t read_loop(struct node **source, long count);

struct workload {
    const char *name;
    void (*run)(const struct job *job);
};

struct scheme {
    const char *name;
    void (*start)(unsigned threads);
    read_loop *read;
    const struct workload *workloads; /* ends with a NULL name */
};

extern const struct scheme scheme_plain, scheme_hp_free, scheme_hp_retire, scheme_hp_section,
    scheme_hp_interval, scheme_ck_hp, scheme_ck_epoch, scheme_libcds, scheme_liburcu, scheme_eras,
    scheme_refcount;
/* Only bench-folly has it. */
extern const struct scheme scheme_folly __attribute__((weak));
/* Ends with NULL. */
extern const struct scheme *const schemes[];

read_loop read_floor, read_guard_held, read_guard_taken, read_holder_held, read_holder_made;

/* Measurements that belong to no one scheme. */
void measure_reads(const struct job *job);
void measure_fence(const struct job *job);
void measure_frees(const struct job *job);
void measure_hp_shared(const struct job *job);
void measure_std_shared(const struct job *job);
void measure_generations(const struct job *job);
void measure_handover(const struct job *job);
void measure_migration(const struct job *job);
void measure_false_sharing(const struct job *job);
void measure_large(const struct job *job);
void measure_steady(const struct job *job);

void report(const char *name, double value);
void report_series(const char *name, const double *values, size_t count);
/* Sorts the samples. */
void report_percentiles(uint32_t *samples, size_t count);

__attribute__((noreturn)) void fail(const char *reason);
pthread_t start_thread(void *(*body)(void *argument), void *argument);
void sleep_ms(unsigned ms);
double resident_bytes(void);

INLINE uint64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

INLINE uint64_t deadline(const struct job *job)
{
    return now_ns() + job->ms * UINT64_C(1000000);
}

/* Also keeps the compiler from removing a malloc and its free. */
INLINE void *checked(void *block)
{
    if (__builtin_expect(!block, 0))
        fail("out of memory");
    __asm__ volatile("" : : "r"(block) : "memory");
    return block;
}

#ifdef __cplusplus
}
#endif

#endif

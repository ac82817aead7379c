/* The helpers that any case may call. */
#ifndef SUPPORT_H
#define SUPPORT_H

#include <errno.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>
#include <unistd.h>

#include "../old_glibc.h"
#include "harness.h"
#include "hp.h"

#ifdef __cplusplus
extern "C" {
#else
/* Under -fno-builtin clang does not know these, and gives up frames that they will return to. */
__attribute__((returns_twice)) __typeof__(getcontext) getcontext;
__attribute__((returns_twice)) __typeof__(_setjmp) _setjmp;
__attribute__((returns_twice)) __typeof__(__sigsetjmp) __sigsetjmp;
__attribute__((returns_twice)) __typeof__(vfork) vfork;
#endif

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)

/* Enough frees to fill several batches. */
enum { BATCHES = 100000 };

enum { GLIBC_SIGNAL = 33 };

/* For a call that returns 0 or NULL when it fails. */
#define EXPECT_REFUSAL(call, error) (errno = 0, EXPECT(!(call) && errno == (error)))

/* elsewhere.c */
pthread_t spawn(void (*body)(void));
pthread_t spawn_with(void (*body)(void), const pthread_attr_t *attributes);
/* Attributes that the next call overwrites. */
const pthread_attr_t *with_stack(size_t size);
void *join(pthread_t thread);
/* Runs `body` in a thread of its own, so that the caller's roots never see its pointers. */
void elsewhere(void (*body)(void));
/* Runs `body` in a child, which must then exit with status 0. */
void in_child(void (*body)(void));
void expect_success(pid_t child);
/* restart() replaces the process with a new run of the same case, in which restarted() holds. */
bool restarted(void);
void restart(void);
void wipe_stack(void);

/* churn.c */
void churn(long blocks);
void churn_a_little(void);
/* Runs `body` while another thread allocates and frees. */
void beside_churn(void (*body)(void));

/* checked.c */
void *map(size_t size);
/* A shared mapping of a new file, and a way to make the kernel drop its pages where it can. */
void *map_file(size_t size);
void evict_file(void);
void use_one_processor(void);
void handle(int number, void (*handler)(int), int flags);
void *symbol(const char *library, int flags, const char *name);

/* observe.c */
double seconds(void);
void spin_for(double duration);
/* A number in /proc/thread-self/status. */
unsigned long status_field(const char *name, int base);
size_t peak_rss(void);
void write_statistics(int fd, hp_stats_format format);
/* The first value of `key` in a JSON dump that is taken now. */
long statistic(const char *key);
/* The start of a file, in a buffer that the next call overwrites. Closes `fd`. */
const char *contents(int fd);

#ifdef __cplusplus
}
#endif

#endif

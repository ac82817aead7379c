/* The table of cases that each program here defines. harness.c runs every case in a new process:
 *
 *   PROGRAM              all cases
 *   PROGRAM CASE...      those cases
 *   PROGRAM --here CASE  one case in this process, with the environment as it is (for a debugger)
 *
 * Cases that the variable SKIP_CASES names, with spaces between them, are left out. TEST_MODES
 * chooses among "auto full explicit"; by default full mode is left out, and always for a row that
 * names its mode.
 */
#ifndef HARNESS_H
#define HARNESS_H

#include "../check.h"
#include "../macros.h"

#ifdef __cplusplus
extern "C" {
#endif

enum kind {
    KIND_CASE,  /* runs under the shim */
    KIND_SAME,  /* must pass without the shim, and in auto and explicit mode */
    KIND_HOLDS, /* must pass in auto mode and lose its block in explicit mode, so it can fail */
};

enum { EXIT_OVERWRITTEN = 3 };

struct test {
    const char *name;
    void (*run)(void);
    enum kind kind;
    const char *env;  /* NAME=VALUE words, on top of LD_PRELOAD=libhpshim.so HP_POISON=1 */
    const char *says; /* fnmatch pattern for the only line on standard error; NULL for silence */
    int status;       /* the exit status, or minus the fatal signal */
};

/* clang-format off */
#define CASE(function, ...) {#function, function, KIND_CASE, __VA_ARGS__}
#define SAME(function, ...) {#function, function, KIND_SAME, __VA_ARGS__}
#define HOLDS(function, ...) {#function, function, KIND_HOLDS, __VA_ARGS__}
/* clang-format on */

/* Ends with an empty entry. */
extern const struct test tests[];
/* The name of the case that this process runs. */
extern const char *current_case;

/* Reports on standard output, since cases close standard error and the harness judges it. */
#define EXPECT(condition) CHECK_TO(STDOUT_FILENO, #condition, condition)
/* For what the processor or the kernel may lack. */
#define REQUIRE(feature) ((feature) ? (void)0 : _exit(EXIT_UNSUPPORTED))

#ifdef __cplusplus
}
#endif

#endif

/* Runs the cases of a table, each in its own process, and judges how they end. */
#include "harness.h"

#include <errno.h>
#include <fnmatch.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "../children.h"

enum { DEADLINE_MS = 60000 };

const char *current_case;

static void put_words(const char *words)
{
    char copy[512], *rest = copy;
    snprintf(copy, sizeof copy, "%s", words ? words : "");
    for (char *value; (value = strsep(&rest, " "));) {
        const char *name = strsep(&value, "=");
        if (value)
            setenv(name, value, 1);
    }
}

static _Noreturn void start(const struct test *test, const char *variant, int errors)
{
    setpgid(0, 0);
    prctl(PR_SET_PDEATHSIG, SIGKILL); /* or a case that hangs would outlive a timeout of ctest's */
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    dup2(errors, STDERR_FILENO);
    put_words("LD_PRELOAD=libhpshim.so HP_POISON=1");
    setenv("LD_LIBRARY_PATH", LIBRARY_PATH, 1);
    put_words(test->env);
    put_words(variant);
    execl("/proc/self/exe", program_invocation_name, "--here", test->name, NULL);
    _exit(127);
}

/* The deadline is kept here because cases use every signal and timer themselves. */
static int finish(pid_t child)
{
    int status = 0;
    for (int waited = 0; !waitpid(child, &status, WNOHANG); waited += 5) {
        if (waited == DEADLINE_MS)
            kill(-child, SIGKILL);
        poll(NULL, 0, 5);
    }
    return ending_of(status);
}

static bool said(const char *output, const char *pattern)
{
    if (!pattern)
        return !*output;
    const char *end = strchr(output, '\n');
    return end && !end[1] && fnmatch(pattern, output, 0) == 0;
}

static bool passes(const struct test *test, const char *variant, int expected)
{
    char output[4096];
    int errors = memfd_create("stderr", MFD_CLOEXEC);
    pid_t child = fork();
    EXPECT(errors >= 0 && child >= 0);
    if (child == 0)
        start(test, variant, errors);
    int status = finish(child);
    read_output(errors, output, sizeof output);

    bool skipped = status == EXIT_UNSUPPORTED;
    bool ok = status == expected && said(output, test->says);
    const char *verdict = skipped ? "unsupported" : ok ? "ok" : "FAILED";
    dprintf(STDOUT_FILENO, "%s %s %s %s\n", verdict, test->name, test->env ? test->env : "",
            variant);
    if (!ok && !skipped)
        dprintf(STDOUT_FILENO, "  status %d, expected %d; standard error, expected \"%s\":\n%s",
                status, expected, test->says ? test->says : "", output);
    return ok || skipped;
}

static bool is_left_out(const struct test *test)
{
    const char *names = getenv("SKIP_CASES");
    size_t length = strlen(test->name);
    for (const char *at = names; at && (at = strstr(at, test->name)); at++)
        if ((at == names || at[-1] == ' ') && (!at[length] || at[length] == ' '))
            return true;
    return false;
}

static int count_failures(const struct test *test)
{
    if (is_left_out(test)) {
        dprintf(STDOUT_FILENO, "skipped %s\n", test->name);
        return 0;
    }
    const char *modes = getenv("TEST_MODES");
    modes = modes ? modes : "auto explicit";
    int failures = 0;
    if (strstr(modes, "auto")) {
        failures += !passes(test, "", test->status);
        if (test->kind == KIND_SAME)
            failures += !passes(test, "LD_PRELOAD=", test->status);
    }
    if (test->kind != KIND_CASE && strstr(modes, "full") &&
        !(test->env && strstr(test->env, "HP_MODE=")))
        failures += !passes(test, "HP_MODE=full", test->status);
    if (test->kind != KIND_CASE && strstr(modes, "explicit"))
        failures += !passes(test, "HP_MODE=explicit",
                            test->kind == KIND_HOLDS ? EXIT_OVERWRITTEN : test->status);
    return failures;
}

static const struct test *find(const struct test *from, const char *name)
{
    while (from->name && name && strcmp(from->name, name) != 0)
        from++;
    return from->name ? from : NULL;
}

/* A name may stand in several rows, with different settings. */
static int run_rows(const char *name)
{
    int failures = 0;
    EXPECT(find(tests, name));
    for (const struct test *test = tests; (test = find(test, name)); test++)
        failures += count_failures(test);
    return failures;
}

int main(int argc, char **argv)
{
    if (argc == 3 && strcmp(argv[1], "--here") == 0) {
        const struct test *test = find(tests, argv[2]);
        EXPECT(test);
        current_case = test->name;
        test->run();
        return 0;
    }
    int failures = argc == 1 ? run_rows(NULL) : 0;
    for (int i = 1; i < argc; i++)
        failures += run_rows(argv[i]);
    return failures != 0;
}

/* Where the dump at exit goes. Each case runs itself again, in an empty directory. */
#include <fcntl.h>
#include <glob.h>
#include <sys/stat.h>

#include "support.h"

#define HEADING "hpshim statistics"

static char directory[] = "/tmp/hpshim-test-XXXXXX";

static glob_t files(const char *pattern)
{
    glob_t found = {0};
    glob(pattern, 0, NULL, &found);
    return found;
}

static void clean_up(void)
{
    glob_t all = files("*");
    for (size_t i = 0; i < all.gl_pathc; i++)
        unlink(all.gl_pathv[i]);
    EXPECT(rmdir(directory) == 0);
}

/* In the process that is to dump, this runs `ending` and exits. */
static void begin(const char *setting, void (*ending)(void))
{
    if (restarted()) {
        churn(1000);
        ending();
        exit(0);
    }
    EXPECT(mkdtemp(directory) && chdir(directory) == 0 && atexit(clean_up) == 0);
    EXPECT(setenv("HP_STATS", setting, 1) == 0);
}

static void restart_with_errors_in_a_file(void)
{
    int fd = open("errors", O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
    EXPECT(dup2(fd, STDERR_FILENO) >= 0);
    restart();
}

static void run(void)
{
    in_child(restart_with_errors_in_a_file);
}

static int occurrences(const char *file, const char *word)
{
    int count = 0;
    for (const char *text = contents(open(file, O_RDONLY)); (text = strstr(text, word)); text++)
        count++;
    return count;
}

static void wander_off(void)
{
    EXPECT(chdir("/") == 0 && close(STDERR_FILENO) == 0);
}

static void outlives_stderr(void)
{
    begin("1", wander_off);
    run();
    EXPECT(occurrences("errors", HEADING) == 1 && occurrences("errors", "heap") > 0);
}

/* As a daemon does. */
static void reuse_every_descriptor(void)
{
    closefrom(STDERR_FILENO);
    EXPECT(open("data", O_WRONLY | O_CREAT, 0600) == STDERR_FILENO);
}

static void stays_out_of_the_programs_files(void)
{
    begin("1", reuse_every_descriptor);
    run();
    EXPECT(occurrences("errors", HEADING) == 1 && !*contents(open("data", O_RDONLY)));
}

static void text_in_a_file(void)
{
    begin("dump.txt", wander_off);
    run();
    EXPECT(occurrences("dump.txt", HEADING) == 1 && occurrences("errors", "\n") == 0);
}

static void leave_at_once(void)
{
    _exit(0);
}

static void fork_twice(void)
{
    wander_off();
    in_child(churn_a_little);
    in_child(leave_at_once);
}

static void processes_share_a_path(void)
{
    begin("dump.json", fork_twice);
    run();
    run();
    EXPECT(occurrences("dump.json", "}\n") == 6 && occurrences("dump.json", "\"shim\":true") == 6);
}

static void a_file_for_each_process(void)
{
    begin("%p-100%%.jsonl", fork_twice);
    run();
    glob_t dumps = files("*-100%.jsonl");
    EXPECT(dumps.gl_pathc == 3);
    for (size_t i = 0; i < dumps.gl_pathc; i++) {
        char pid[32];
        snprintf(pid, sizeof pid, "\"pid\":%ld,", strtol(dumps.gl_pathv[i], NULL, 10));
        EXPECT(occurrences(dumps.gl_pathv[i], pid) == 1);
    }
}

static void unwritable_paths(void)
{
    static const char *const paths[] = {"absent/dump", ".", "/dev/full", "unread-pipe"};
    begin("", wander_off);
    EXPECT(mkfifo("unread-pipe", 0600) == 0);
    for (int i = 0; i < (int)COUNT(paths); i++) {
        EXPECT(setenv("HP_STATS", paths[i], 1) == 0);
        run();
        EXPECT(occurrences("errors", "hpshim: HP_STATS: cannot write") == i + 1);
    }
}

static void lose_the_reader(void)
{
    signal(SIGPIPE, SIG_DFL);
}

static void restart_with_errors_in_a_broken_pipe(void)
{
    int ends[2];
    EXPECT(pipe(ends) == 0 && close(ends[0]) == 0 && dup2(ends[1], STDERR_FILENO) >= 0);
    restart();
}

static void broken_pipe_is_harmless(void)
{
    begin("1", lose_the_reader);
    in_child(restart_with_errors_in_a_broken_pipe);
}

const struct test tests[] = {
    CASE(outlives_stderr),
    CASE(stays_out_of_the_programs_files),
    CASE(text_in_a_file),
    CASE(processes_share_a_path),
    CASE(processes_share_a_path, .env = "HP_MODE=explicit"),
    CASE(a_file_for_each_process),
    CASE(unwritable_paths),
    CASE(broken_pipe_is_harmless),
    {0},
};

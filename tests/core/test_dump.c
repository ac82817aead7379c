/* The statistics dump: what it says, and that it arrives whatever the program has done. */
#include <errno.h>
#include <fcntl.h>
#include <jansson.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "../clock.h"
#include "support.h"

enum { CHILDREN = 8 };

static void name_and_hold(void *block)
{
    pthread_setname_np(pthread_self(), "a\"\\) \n\xff\xc3\xa9");
    hp_set(2, block);
    hp_guard_set(hp_guard_acquire(), block);
}

SCENE(ten_retired_one_held)
{
    struct block *blocks = new_blocks(10);
    actor_do(actor_start(), name_and_hold, blocks);
    retire_all(blocks, 10);
    hp_reclaim();
    printf("%p", (void *)blocks);
}

/* Reads and removes a file of JSON lines, of which there must be `count`. */
static json_t *read_dumps(const char *path, size_t count)
{
    json_t *dumps = json_array();
    FILE *file = fopen(path, "r");
    assert_non_null(file);
    for (char line[8192]; fgets(line, sizeof line, file);)
        assert_int_equal(
            json_array_append_new(dumps, json_loads(line, JSON_REJECT_DUPLICATES, NULL)), 0);
    fclose(file);
    unlink(path);
    assert_int_equal(json_array_size(dumps), count);
    return dumps;
}

static void expect_keys(const json_t *object, const char *expected)
{
    json_t *wanted = json_loads(expected, 0, NULL), *value;
    const char *key;
    assert_non_null(wanted);
    json_object_foreach(wanted, key, value)
    {
        if (!json_equal(json_object_get(object, key), value))
            fail_msg("\"%s\" differs in %s", key, json_dumps(object, 0));
    }
    json_decref(wanted);
}

TEST(json_has_totals_threads_and_pools)
{
    const struct outcome *outcome = play("ten_retired_one_held", "HP_STATS=a.json", NULL);
    json_t *dumps = read_dumps("a.json", 1), *dump = json_array_get(dumps, 0);
    expect_keys(dump, "{\"format\":\"hpshim-stats\",\"version\":1,\"reason\":\"exit\","
                      "\"mode\":\"explicit\",\"shim\":false,\"retired\":10,\"reclaimed\":9,"
                      "\"pending\":1,\"peak_pending\":10,\"bound\":16408,\"bound_strict\":true,"
                      "\"scans\":1,\"pools\":[{\"name\":\"hp_retire\",\"kind\":\"retire\","
                      "\"retired\":10,\"reclaimed\":9,\"pending\":1,\"pending_bytes\":0}]}");
    assert_int_equal(json_integer_value(json_object_get(dump, "pid")), outcome->pid);
    json_t *threads = json_object_get(dump, "threads");
    expect_keys(json_array_get(threads, 0), "{\"retired\":10,\"pending\":1,\"hazards\":[]}");
    char reader[256];
    snprintf(reader, sizeof reader,
             "{\"name\":\"a\\\"\\\\) \\n\\ufffd\\u00e9\",\"state\":\"running\",\"hazards\":["
             "{\"slot\":2,\"address\":\"%.20s\"},{\"guard\":0,\"address\":\"%.20s\"}]}",
             outcome->out, outcome->out);
    expect_keys(json_array_get(threads, 1), reader);
    json_decref(dumps);
}

static void expect_text(const struct outcome *outcome)
{
    assert_int_equal(outcome->status, 0);
    assert_ptr_equal(strstr(outcome->err, "hpshim statistics\n"), outcome->err);
    assert_non_null(strstr(outcome->err, "\n  retired               "));
}

TEST(text_escapes_control_characters)
{
    const struct outcome *outcome = play("ten_retired_one_held", "HP_STATS=1", NULL);
    expect_text(outcome);
    assert_non_null(strstr(outcome->err, "a\"\\) \\u000a\xef\xbf\xbd\xc3\xa9"));
}

SCENE(reuse_stderr)
{
    close(STDERR_FILENO);
    CHECK(open("data", O_WRONLY | O_CREAT, 0600) == STDERR_FILENO);
}

TEST(a_file_that_takes_stderrs_number_is_left_alone)
{
    expect_text(play("reuse_stderr", "HP_STATS=1", NULL));
    json_decref(read_dumps("data", 0));
}

SCENE(leave)
{
    CHECK(chdir("/") == 0);
    closefrom(0);
}

TEST(a_relative_path_survives_chdir_and_closed_descriptors)
{
    char path[64];
    snprintf(path, sizeof path, "%d %%p%%.JSONL",
             play("leave", "HP_STATS=%p %%p%.JSONL", NULL)->pid);
    json_decref(read_dumps(path, 1));
}

SCENE(exit_together)
{
    for (int i = 0; i < CHILDREN; i++)
        if (fork() == 0)
            return;
    while (wait(NULL) > 0)
        ;
}

TEST(processes_share_a_path)
{
    play("exit_together", "HP_STATS=shared.jsonl", NULL);
    json_t *dumps = read_dumps("shared.jsonl", CHILDREN + 1);
    for (size_t i = 0; i <= CHILDREN; i++)
        for (size_t j = 0; j < i; j++)
            assert_false(json_equal(json_object_get(json_array_get(dumps, i), "pid"),
                                    json_object_get(json_array_get(dumps, j), "pid")));
    json_decref(dumps);
}

SCENE(limit_file_size)
{
    CHECK(setrlimit(RLIMIT_FSIZE, &(struct rlimit){200, 200}) == 0);
}

TEST(an_unwritable_path_only_warns)
{
    expect_outcome(play("print_options", "HP_STATS=none/x", NULL), 0,
                   "hpshim: HP_STATS: cannot write \"none/x\": No such file or directory\n");
    assert_int_equal(mkfifo("fifo", 0600), 0);
    expect_outcome(play("print_options", "HP_STATS=fifo", NULL), 0,
                   "hpshim: HP_STATS: cannot write \"fifo\": No such device or address\n");
    expect_outcome(play("limit_file_size", "HP_STATS=large.json", NULL), 0,
                   "hpshim: HP_STATS: cannot write \"large.json\": File too large\n");
    assert_int_equal(unlink("fifo") | unlink("large.json"), 0);
}

ISOLATED_TEST(a_request_reports_errors_and_raises_no_signal, NULL)
{
    int ends[2];
    char first;
    CHECK(pipe(ends) == 0 && hp_stats_write(ends[1], HP_STATS_JSON) == 0);
    CHECK(read(ends[0], &first, 1) == 1 && first == '{');
    close(ends[0]);
    CHECK(hp_stats_write(ends[1], HP_STATS_TEXT) == -1 && errno == EPIPE);
    CHECK(hp_stats_write(-1, HP_STATS_TEXT) == -1 && errno == EBADF);
    CHECK(hp_stats_write(ends[1], (hp_stats_format)2) == -1 && errno == EINVAL);
}

static void dump_often(void)
{
    FILE *file = tmpfile();
    CHECK(file);
    for (int i = 0; i < 50; i++)
        CHECK(hp_stats_write(fileno(file), HP_STATS_JSON) == 0);
    rewind(file);
    for (int i = 0; i < 50; i++) {
        json_t *dump = json_loadf(file, JSON_DISABLE_EOF_CHECK, NULL);
        CHECK(dump);
        json_decref(dump);
    }
    fclose(file);
}

TEST(dumps_are_whole_beside_busy_threads)
{
    stress(40, dump_often);
}

static uint64_t oldest_pending_ms(void)
{
    return dumped(hp_stats_write, "oldest_pending_ms");
}

static void reclaim(void *unused)
{
    (void)unused;
    hp_reclaim();
}

/* A block's age is at most the time since it was retired, however long ago its list was emptied,
 * and whichever block survived a scan together with it. */
ISOLATED_TEST(the_oldest_pending_block_is_one_that_is_pending, NULL)
{
    struct block *blocks = new_blocks(3);
    hp_set(0, &blocks[0]);
    retire_all(blocks, 2);
    in_new_thread(reclaim, NULL);
    usleep(100000);
    CHECK(oldest_pending_ms() >= 100);
    uint64_t start = now_ns();
    hp_set(1, &blocks[2]);
    retire(&blocks[2]);
    hp_reclaim();
    uint64_t paired = now_ns() - start;
    hp_clear(0);
    CHECK(hp_reclaim() == 1);
    uint64_t age = oldest_pending_ms();
    CHECK(age <= (now_ns() - start + paired) / HP_MS + 1);
}

static atomic_bool dumped_last, interrupts_dump;

/* The linker leads the library here: in the middle of a dump, and between a fatal one and the
 * signal's second delivery. */
/* NOLINTBEGIN(bugprone-reserved-identifier): the linker's names */
uint64_t __real_hp_os_wall_time(void);
void __real_hp_os_resend(int number, const siginfo_t *info);

uint64_t __wrap_hp_os_wall_time(void)
{
    if (atomic_exchange(&interrupts_dump, false))
        raise(SIGTERM);
    return __real_hp_os_wall_time();
}

void __wrap_hp_os_resend(int number, const siginfo_t *info)
{
    dumped_last = true;
    usleep(30000);
    __real_hp_os_resend(number, info);
}
/* NOLINTEND(bugprone-reserved-identifier) */

static void *terminate(void *unused)
{
    raise(SIGTERM);
    return unused;
}

SCENE(exit_once_a_signal_is_fatal)
{
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, terminate, NULL) == 0);
    while (!dumped_last)
        usleep(1000);
}

SCENE(be_killed_in_the_last_dump)
{
    interrupts_dump = true;
}

TEST(a_fatal_signal_beside_an_exit_keeps_its_status_and_the_dump)
{
    expect_outcome(play("be_killed_in_the_last_dump", "HP_STATS=killed.json", NULL), -SIGTERM, "");
    json_decref(read_dumps("killed.json", 1));
    expect_outcome(play("exit_once_a_signal_is_fatal", "HP_STATS=killed.json", NULL), -SIGTERM, "");
    json_decref(read_dumps("killed.json", 1));
}

static char directory[] = "dump-XXXXXX";

TEST(enter_a_scratch_directory)
{
    assert_true(mkdtemp(directory) && chdir(directory) == 0);
}

TEST(no_other_file_was_written)
{
    assert_true(chdir("..") == 0 && rmdir(directory) == 0);
}

SUITE(dump, CASE(enter_a_scratch_directory), CASE(json_has_totals_threads_and_pools),
      CASE(text_escapes_control_characters), CASE(a_file_that_takes_stderrs_number_is_left_alone),
      CASE(a_relative_path_survives_chdir_and_closed_descriptors), CASE(processes_share_a_path),
      CASE(an_unwritable_path_only_warns), CASE(a_request_reports_errors_and_raises_no_signal),
      CASE(dumps_are_whole_beside_busy_threads),
      CASE(the_oldest_pending_block_is_one_that_is_pending),
      CASE(a_fatal_signal_beside_an_exit_keeps_its_status_and_the_dump),
      CASE(no_other_file_was_written))

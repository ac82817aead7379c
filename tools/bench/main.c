/* Runs one measurement. tools/benchmark chooses the allocator, repeats it and judges the result. */
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bench.h"

const struct scheme *const schemes[] = {&scheme_plain,
                                        &scheme_hp_free,
                                        &scheme_hp_retire,
                                        &scheme_hp_section,
                                        &scheme_hp_interval,
                                        &scheme_ck_hp,
                                        &scheme_ck_epoch,
                                        &scheme_libcds,
                                        &scheme_liburcu,
                                        &scheme_eras,
                                        &scheme_refcount,
                                        &scheme_folly,
                                        NULL};

static const struct workload common[] = {{"reads", measure_reads},
                                         {"fence", measure_fence},
                                         {"frees", measure_frees},
                                         {"hp-shared", measure_hp_shared},
                                         {"std-shared", measure_std_shared},
                                         {"generations", measure_generations},
                                         {"handover", measure_handover},
                                         {"migration", measure_migration},
                                         {"false-sharing", measure_false_sharing},
                                         {"large", measure_large},
                                         {"steady", measure_steady},
                                         {NULL, NULL}};

static void print_names(const struct workload *workloads)
{
    for (const struct workload *workload = workloads; workload->name; workload++)
        fprintf(stderr, "%s%s", workload == workloads ? "" : "|", workload->name);
}

__attribute__((noreturn)) static void usage(void)
{
    fputs("usage: bench ", stderr);
    print_names(common);
    fputs("\n             [threads=N] [live=MIB] [size=BYTES] [ms=N]\n       bench SCHEME ",
          stderr);
    print_names(schemes[0]->workloads);
    fputs("\n             [threads=N] [readers=N] [parked=N] [reads=PERCENT] [ms=N]\nschemes:",
          stderr);
    for (size_t i = 0; schemes[i]; i++)
        fprintf(stderr, " %s", schemes[i]->name);
    fputc('\n', stderr);
    exit(2);
}

static bool parse(const char *argument, const char *prefix, unsigned *value)
{
    size_t length = strlen(prefix);
    if (strncmp(argument, prefix, length) != 0)
        return false;
    char *end;
    unsigned long number = strtoul(argument + length, &end, 10);
    *value = (unsigned)number;
    return end > argument + length && !*end && number <= USHRT_MAX;
}

static struct job parse_job(char **arguments)
{
    struct job job = {.threads = 1, .size = 64, .ms = 200};
    for (; *arguments; arguments++)
        if (!parse(*arguments, "threads=", &job.threads) && !parse(*arguments, "ms=", &job.ms) &&
            !parse(*arguments, "readers=", &job.readers) &&
            !parse(*arguments, "parked=", &job.parked) &&
            !parse(*arguments, "reads=", &job.reads) && !parse(*arguments, "live=", &job.live) &&
            !parse(*arguments, "size=", &job.size))
            usage();
    if (!job.threads || !job.ms || !job.size || job.reads > 100)
        usage();
    return job;
}

int main(int argc, char **argv)
{
    const struct scheme *scheme = NULL;
    for (size_t i = 0; argc > 2 && schemes[i]; i++)
        if (!strcmp(argv[1], schemes[i]->name))
            scheme = schemes[i];
    char **name = argv + (scheme ? 2 : 1);
    const struct workload *workload = scheme ? scheme->workloads : common;
    while (argc > 1 && workload->name && strcmp(workload->name, *name) != 0)
        workload++;
    if (argc < 2 || !workload->name)
        usage();

    struct job job = parse_job(name + 1);
    if (scheme)
        scheme->start(job.threads + job.readers + job.parked + 1);
    workload->run(&job);
    puts("}");
    return 0;
}

/* Plays the counterexamples of tests/model/rounds.pml on the real shim, one step at a time. The
 * actors block every signal and wait where the shim does not park them, so each answers a round
 * only when its script says so. Needs HP_POISON=1. */
#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "../check.h"
#include "../macros.h"
#include "hp.h"
#include "unborn.h"

#define CANARY UINT64_C(0x5afe5afe5afe5afe)

/* The blocks form a chain, in which A, B and C each have one to hold, and the last is nobody's.
 * A dot calls hp_reclaim, which closes the round if all have answered, asks for the next and scans.
 * A comma calls malloc_trim, which does the same, but the round that it opens is the first of a
 * pair and only takes notes. A script has one at most, since further calls may be put off.
 * Any other word is an actor and its command:
 *
 *   h  hold its block     a  answer, if asked     n  pass its block to a new thread, D
 *   f  free its block     z  free the last block  u  pass it to one that has yet to run
 *   k  hold the last block                        s  swap what it holds with a link in a block
 *                                                    that all hold
 *
 * An actor may also answer when it frees a block or makes a thread. In the end A walks the chain.
 */
static const struct scene {
    const char *name, *script;
} scenes[] = {
    {"two-unfreed", "Ah Bh Ch Cz . Aa Ba Cf Ca . Aa Bf Ba Ca ."},
    {"noted-in-a-pair", "Ah Bh Ch Cz , Aa Ba Cf Ca . Aa Bf Ba Ca ."},
    {"freed-in-a-round", ". Aa Ba Ah Bh Ch Cf Cz . Ca . Aa Bf Ba Ca . Aa Ba Ca ."},
    {"passed-to-a-new-thread", "Ah Bh Ch Cf Cz . Aa Ca Bn Ba Da . Aa Df Da Ba Ca ."},
    {"held-by-an-unborn-thread", "Ah Bh Bu Ch Cf Cz . Aa Ba Ca . Aa Ba Ca ."},
    {"linked-after-a-trace", "Ak Cz , Aa Ba Ca . Ba As Aa Ca . As"},
};

enum { LINKS = 4, ACTORS = 4, NEAREST = 16 };

/* A trace passes through the nearest live blocks behind a root, whoever holds them. The bystanders
 * take all of those places, so it enters the next link only if that is freed or has been noted. */
struct block {
    void *bystanders[NEAREST];
    struct block *next;
    uint64_t canary;
};

/* Globals are not roots. The decoy is freed with the last block, and nothing leads to it. */
static struct block *volatile chain[LINKS], *volatile decoy;
static struct block **volatile common;
static FILE *commands[ACTORS][2], *replies[ACTORS][2];
static volatile int actors;

static void open_pipe(FILE *ends[2])
{
    int fds[2];
    CHECK(pipe(fds) == 0);
    ends[0] = fdopen(fds[0], "r");
    ends[1] = fdopen(fds[1], "w");
    CHECK(ends[0] && ends[1]);
    setbuf(ends[0], NULL);
    setbuf(ends[1], NULL);
}

/* libc would leave the shim's signal out. */
static void set_mask(uint64_t mask)
{
    syscall(SYS_rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof mask);
}

static struct block *block_new(struct block *next)
{
    struct block *block = malloc(sizeof *block);
    CHECK(block);
    *block = (struct block){.next = next, .canary = CANARY};
    for (int i = 0; i < NEAREST; i++)
        CHECK((block->bystanders[i] = calloc(1, 1)));
    return block;
}

/* The block is of another size than the links, so that it cannot take the place of one and hide its
 * poison. */
NOINLINE static void free_something(void)
{
    void *volatile block = malloc(16 * sizeof(struct block));
    CHECK(block);
    free(block);
}

/* The free may answer the open round, and a pointer that the actor still had would pin the chain.
 */
NOINLINE static void let_go_and_free(struct block *volatile *held)
{
    struct block *block = *held;
    *held = NULL;
    free(block);
}

static void walk(const struct block *block)
{
    for (; block; block = block->next)
        CHECK_THAT("no unsafe release of a block that a thread can reach", block->canary == CANARY);
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it is poisoned */
    CHECK_THAT("the script takes the last block through a scan", decoy->canary != CANARY);
}

static void *act(void *argument);

static void start_actor(struct block *held)
{
    pthread_t thread;
    FILE *reply = replies[actors][0];
    CHECK(!pthread_create(&thread, NULL, act, held));
    if (!threads_never_run)
        getc(reply);
}

NOINLINE static void obey(int command, int index, struct block *volatile *held)
{
    switch (command) {
    case 'b':
        decoy = block_new(NULL);
        for (int i = LINKS; i--;)
            chain[i] = block_new(i + 1 < LINKS ? chain[i + 1] : NULL);
        break;
    case 'h':
        *held = chain[index];
        break;
    case 'k':
        *held = chain[LINKS - 1];
        break;
    case 's':
        *held = __atomic_exchange_n(common, *held, __ATOMIC_SEQ_CST);
        break;
    case 'a':
        set_mask(0);
        set_mask(UINT64_MAX);
        break;
    case 'n':
    case 'u':
        threads_never_run = command == 'u';
        start_actor(*held);
        *held = NULL;
        break;
    case 'f':
        let_go_and_free(held);
        break;
    case 'z':
        free(chain[LINKS - 1]); /* NOLINT(clang-analyzer-unix.Malloc): once a script */
        free(decoy);
        break;
    default:
        walk(*held);
    }
}

/* A stale pointer would keep the block, and so hide a fault. */
#if __has_attribute(zero_call_used_regs)
__attribute__((zero_call_used_regs("all")))
#endif
NOINLINE static void
forget(void)
{
    char dead[32768];
    explicit_bzero(dead, sizeof dead);
}

static void *act(void *argument)
{
    struct block *volatile held = argument;
    void *volatile also_held = common;
    int index = actors++;
    set_mask(UINT64_MAX);
    /* A thread's first malloc may park it, which would take the signal that a script counts on. */
    if (!held)
        free_something();
    for (;;) {
        (void)also_held;
        forget();
        putc('.', replies[index][1]);
        obey(getc(commands[index][0]), index, &held);
    }
    return NULL;
}

static void play(const char *script)
{
    for (const char *word = script; *word; word++) {
        if (*word == '.' || *word == ',') {
            free_something(); /* or there might be nothing to open a round for */
            if (*word == '.')
                hp_reclaim();
            else
                malloc_trim(0);
        } else if (*word != ' ') {
            int index = *word++ - 'A';
            putc(*word, commands[index][1]);
            getc(replies[index][0]);
        }
    }
}

int main(int argc, char **argv)
{
    const struct scene *scene = NULL;
    for (size_t i = 0; argc == 2 && i < COUNT(scenes); i++)
        if (strcmp(argv[1], scenes[i].name) == 0)
            scene = &scenes[i];
    CHECK_THAT("the only argument names a scene", scene);
    for (int i = 0; i < ACTORS; i++) {
        open_pipe(commands[i]);
        open_pipe(replies[i]);
    }
    CHECK((common = calloc(1, sizeof(void *))));
    while (actors < ACTORS - 1)
        start_actor(NULL);
    /* In the first round the wait for read sections keeps every block, and would hide a fault. */
    play(". Aa Ba Ca Cb");
    play(scene->script);
    play("Aw");
    _exit(0);
}

/* For hpshim check: frees a node while a pointer to it waits in the place that the argument names,
 * and reads the node later. The comments mark the lines that the test looks for. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../check.h"
#include "../macros.h"

enum { CANARY = 0x5afe };

struct node {
    long a, b;
};

static struct node *volatile parked_cursor, *volatile *place = &parked_cursor;

static void make_job(void)
{
    place = calloc(8, sizeof(void *)); /* the holder */
}

static void make_and_free(void)
{
    struct node *node = malloc(sizeof *node);
    *node = (struct node){CANARY, CANARY};
    *place = node;
    free(node);
}

NOINLINE static void wipe_stack(void)
{
    char dead[16384];
    explicit_bzero(dead, sizeof dead);
}

static void *run(void *body)
{
    ((void (*)(void))body)();
    wipe_stack();
    return NULL;
}

/* So that the main thread's roots never see the pointer. */
static void elsewhere(void (*body)(void))
{
    pthread_t thread;
    CHECK(!pthread_create(&thread, NULL, run, (void *)body) && !pthread_join(thread, NULL));
}

NOINLINE static long sum(const volatile struct node *node)
{
    return node->a + node->b; /* the access */
}

int main(int argc, char **argv)
{
    struct node *volatile local = NULL;
    CHECK(argc == 2);
    if (strcmp(argv[1], "stack") == 0)
        place = &local;
    if (strcmp(argv[1], "block") == 0)
        elsewhere(make_job);
    elsewhere(make_and_free);
    for (int i = 0; i < 4000; i++) {
        void *volatile block = malloc(16000);
        free(block);
    }
    for (int i = 0; i < 3 && strcmp(argv[1], "unused") != 0; i++)
        CHECK(sum(*place) == 2L * CANARY);
    place = NULL;
    puts("intact");
    return 0;
}

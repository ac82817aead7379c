/* The shim leaves no address of a block in a vector register. A program that never uses the
 * register would hold that block, and all that it leads to, for good. x86-64 only. */
#include <cpuid.h>

#include "support.h"

enum { COUNT = 200000, HELD_EVERY = 64 };

/* Globals are not roots. */
static uintptr_t area[2048] __attribute__((aligned(64)));
static volatile uintptr_t lowest = UINTPTR_MAX, highest;

static bool has_xsave(void)
{
    unsigned a, b, c, d;
    return __get_cpuid(1, &a, &b, &c, &d) && c & bit_OSXSAVE;
}

/* XSAVE skips the components that are all zero, so what it has written is cleared again. */
static void expect_no_address(void)
{
    enum { VECTORS = 0xe6, FIRST = 160 / 8, END = 2688 / 8 };
    __asm__ volatile("xsave %0" : "+m"(area) : "a"(VECTORS), "d"(0));
    for (volatile uintptr_t *word = area + FIRST; word < area + END; *word++ = 0)
        EXPECT(*word < lowest || *word > highest);
}

/* Some blocks stay pinned, so that the scans have survivors to move. */
static void vector_registers(void)
{
    void *volatile held[COUNT / HELD_EVERY];
    REQUIRE(has_xsave());
    for (size_t i = 0; i < COUNT; i++) {
        void *block = held[i / HELD_EVERY] = malloc(16 + i / 4096 % 4 * 16);
        EXPECT(block);
        lowest = (uintptr_t)block < lowest ? (uintptr_t)block : lowest;
        highest = (uintptr_t)block > highest ? (uintptr_t)block : highest;
        expect_no_address();
        free(block);
        expect_no_address();
    }
    (void)held[0];
}

const struct test tests[] = {
    CASE(vector_registers, .env = "HP_POISON=0"),
    CASE(vector_registers, .env = "HP_POISON=0 HP_MODE=full"),
    {0},
};

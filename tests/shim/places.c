/* Pointers on stacks, on signal stacks and in thread-local variables, to blocks of every kind. */
#include <alloca.h>
#include <malloc.h>
#include <poll.h>
#include <setjmp.h>
#include <sys/mman.h>

#include "victim.h"

#define SS_AUTODISARM (1u << 31) /* glibc's headers lack it */

static __thread char *volatile local;
static __thread sigjmp_buf escape;

static void busy_stack(void)
{
    test_holder(hold_busy);
}

static void blocked_stack(void)
{
    test_holder(hold_blocked);
}

static NOINLINE void stay_below(size_t distance)
{
    volatile char *frame = alloca(distance);
    frame[0] = 0;
    stay_busy();
    EXPECT(frame[0] == 0);
}

HOLDER(far_up_the_stack)
{
    HOLDING_ON_STACK(stay_below(4 * MIB));
}

static void main_stack(void)
{
    test_holder_here(far_up_the_stack_holder);
}

static void own_stack(void)
{
    plant(VICTIM_SIZE);
    test_own_stack(drop_victim);
}

/* The block goes when the pointer does, although its thread lives on. */
static void drop_and_live_on(void)
{
    hold_blocked();
    for (;;)
        pause();
}

static void dropped_by_a_live_thread(void)
{
    plant(VICTIM_SIZE);
    spawn(drop_and_live_on);
    expect_held();
    expect_release();
}

static void hold_on_stack_at(void *stack)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, stack, 256 * KIB);
    plant(VICTIM_SIZE);
    pthread_t thread = spawn_with(hold_busy, &attributes);
    expect_held();
    join(thread);
}

static void stack_from_malloc(void)
{
    void *stack = malloc(256 * KIB);
    hold_on_stack_at(stack);
    free(stack);
    expect_release();
}

static void stack_unmapped_after_join(void)
{
    void *stack = map(256 * KIB);
    hold_on_stack_at(stack);
    munmap(stack, 256 * KIB);
    expect_release();
}

static void hold_at(char *volatile *variable, void (*stay)(void))
{
    copy_victim(variable);
    stay();
    *variable = NULL;
}

HOLDER(thread_local_busy)
{
    hold_at(&local, stay_busy);
}

HOLDER(thread_local_blocked)
{
    hold_at(&local, stay_blocked);
}

static void thread_local_of_main(void)
{
    test_holder_here(thread_local_blocked_holder);
}

/* The library's variable is static too: it uses the initial-exec model. */
HOLDER(thread_local_of_a_late_library)
{
    char *volatile *(*address)(void) = symbol("libshim-plugin.so", 0, "plugin_local");
    hold_at(address(), stay_busy);
}

static void thread_local_of_a_late_library_in_main(void)
{
    test_holder_here(thread_local_of_a_late_library_holder);
}

static void block_in_handler(int number)
{
    hold_blocked();
}

static void raise_on_signal_stack(void (*handler)(int), unsigned flags)
{
    stack_t stack = {.ss_sp = map(64 * KIB), .ss_size = 64 * KIB, .ss_flags = (int)flags};
    EXPECT(sigaltstack(&stack, NULL) == 0);
    handle(SIGUSR1, handler, SA_ONSTACK);
    raise(SIGUSR1);
    EXPECT(sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL) == 0);
    munmap(stack.ss_sp, stack.ss_size);
}

HOLDER(signal_stack)
{
    raise_on_signal_stack(hold_in_handler, 0);
}

HOLDER(signal_stack_blocked)
{
    raise_on_signal_stack(block_in_handler, 0);
}

HOLDER(signal_stack_disarmed)
{
    raise_on_signal_stack(hold_in_handler, SS_AUTODISARM);
}

HOLDER(stack_under_signal_stack)
{
    HOLDING_ON_STACK(raise_on_signal_stack(stay_in_handler, 0));
}

static void block_until_signalled(void (*handler)(int), int number)
{
    handle(number, handler, 0);
    sigset_t one, mask;
    sigemptyset(&one);
    sigaddset(&one, number);
    pthread_sigmask(SIG_BLOCK, &one, &mask);
    raise(number);
    EXPECT(ppoll(NULL, 0, NULL, &mask) == -1 && errno == EINTR);
}

HOLDER(handler_inside_blocking_call)
{
    block_until_signalled(hold_in_handler, SIGUSR1);
}

HOLDER(blocked_handler_inside_blocking_call)
{
    block_until_signalled(block_in_handler, SIGRTMAX);
}

static void jump_out(int number)
{
    siglongjmp(escape, 1);
}

HOLDER(after_longjmp_from_blocking_call)
{
    if (!sigsetjmp(escape, 1))
        block_until_signalled(jump_out, SIGUSR1);
    hold_busy();
}

static void hold_in_callback(void *unused)
{
    hold_busy();
}

HOLDER(cleanup_after_cancelled_call)
{
    pthread_cleanup_push(hold_in_callback, NULL);
    pthread_cancel(pthread_self());
    poll(NULL, 0, -1);
    pthread_cleanup_pop(0);
}

static pthread_key_t key;

static void hold_in_last_round(void *round)
{
    if ((uintptr_t)round < 4)
        pthread_setspecific(key, (char *)round + 1);
    else
        hold_busy();
}

HOLDER(last_key_destructor)
{
    EXPECT(pthread_key_create(&key, hold_in_last_round) == 0);
    pthread_setspecific(key, (void *)1);
}

static size_t offset;

static void hold_inside(void)
{
    char *volatile inside = victim + offset;
    stay_blocked();
    (void)inside;
}

static void hold_last_byte(void *(*allocate)(size_t size), size_t size)
{
    plant_from(allocate, size);
    offset = size - 1;
    pthread_t thread = spawn(hold_inside);
    expect_held();
    join(thread);
    expect_release();
}

static void last_byte_of_every_size(void)
{
    static const size_t sizes[] = {16, 24, 1000, 9000, 200 * KIB, 3 * MIB, 17 * MIB};
    for (size_t i = 0; i < COUNT(sizes); i++)
        hold_last_byte(malloc, sizes[i]);
}

static size_t alignment;

static void *allocate_aligned(size_t size)
{
    return memalign(alignment, size);
}

static void aligned_blocks(void)
{
    for (alignment = 64; alignment <= 64 * MIB; alignment *= 32)
        hold_last_byte(allocate_aligned, 200);
}

static NOINLINE void hold_far_down(void)
{
    volatile char frame[3 * MIB];
    frame[0] = 0;
    HOLDING_ON_STACK(stay_below(2 * MIB));
    EXPECT(frame[0] == 0);
}

static void use_the_whole_stack(void)
{
    pthread_attr_t attributes;
    size_t size;
    EXPECT(pthread_getattr_np(pthread_self(), &attributes) == 0);
    EXPECT(pthread_attr_getstacksize(&attributes, &size) == 0);
    REQUIRE(size >= 7 * MIB);
    hold_far_down();
}

/* glibc hands out the first thread's stack again, and says so. */
static void stack_larger_than_asked_for(void)
{
    pthread_attr_t small = *with_stack(256 * KIB);
    EXPECT(pthread_setattr_default_np(&small) == 0);
    plant(VICTIM_SIZE);
    join(spawn_with(wipe_stack, with_stack(7 * MIB)));
    pthread_t thread = spawn_with(use_the_whole_stack, with_stack(2 * MIB));
    expect_held();
    join(thread);
    expect_release();
}

const struct test tests[] = {
    HOLDS(busy_stack),
    HOLDS(busy_stack, .env = "HP_FENCE=seq_cst"),
    HOLDS(blocked_stack),
    HOLDS(blocked_stack, .env = "HP_FENCE=seq_cst"),
    HOLDS(far_up_the_stack),
    HOLDS(main_stack),
    HOLDS(own_stack),
    HOLDS(dropped_by_a_live_thread),
    HOLDS(stack_from_malloc),
    HOLDS(stack_unmapped_after_join),
    HOLDS(thread_local_busy),
    HOLDS(thread_local_blocked),
    HOLDS(thread_local_of_main),
    HOLDS(thread_local_of_a_late_library),
    HOLDS(thread_local_of_a_late_library_in_main),
    HOLDS(signal_stack),
    HOLDS(signal_stack_blocked),
    HOLDS(signal_stack_disarmed),
    HOLDS(stack_under_signal_stack),
    HOLDS(handler_inside_blocking_call),
    HOLDS(blocked_handler_inside_blocking_call),
    HOLDS(after_longjmp_from_blocking_call),
    HOLDS(cleanup_after_cancelled_call),
    HOLDS(last_key_destructor),
    HOLDS(last_byte_of_every_size),
    HOLDS(aligned_blocks),
    HOLDS(stack_larger_than_asked_for),
    {0},
};

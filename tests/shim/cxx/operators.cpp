// Every operator new and delete behaves as libstdc++'s does, and every delete is deferred.
#include <new>

#include "support.h"

namespace
{

constexpr size_t size = 96;
constexpr std::align_val_t wide{256};
volatile size_t huge = SIZE_MAX / 2;
using std::nothrow;

struct Pair {
    void *(*make)(size_t);
    void (*drop)(void *);
    size_t alignment;
    bool throws;
};

#define PAIR(make, drop, alignment, throws)                                                        \
    {                                                                                              \
        [](size_t n) { return operator make; }, [](void *p) { operator drop; }, alignment, throws  \
    }

const Pair pairs[] = {
    PAIR(new (n), delete (p), 16, true),
    PAIR(new (n), delete (p, size), 16, true),
    PAIR(new (n, nothrow), delete (p, nothrow), 16, false),
    PAIR(new (n, wide), delete (p, wide), 256, true),
    PAIR(new (n, wide), delete (p, size, wide), 256, true),
    PAIR(new (n, wide, nothrow), delete (p, wide, nothrow), 256, false),
    PAIR(new[](n), delete[](p), 16, true),
    PAIR(new[](n), delete[](p, size), 16, true),
    PAIR(new[](n, nothrow), delete[](p, nothrow), 16, false),
    PAIR(new[](n, wide), delete[](p, wide), 256, true),
    PAIR(new[](n, wide), delete[](p, size, wide), 256, true),
    PAIR(new[](n, wide, nothrow), delete[](p, wide, nothrow), 256, false),
};

void blocks_are_aligned()
{
    for (const Pair &pair : pairs) {
        void *block = pair.make(size);
        EXPECT(block && reinterpret_cast<uintptr_t>(block) % pair.alignment == 0);
        pair.drop(memset(block, 1, size));
        pair.drop(nullptr);
    }
}

void every_delete_is_deferred()
{
    for (const Pair &pair : pairs) {
        char *volatile block = static_cast<char *>(memset(pair.make(size), 'c', size));
        pair.drop(block);
        for (int i = 0; i < BATCHES; i++)
            pair.drop(pair.make(size));
        if (block[0] != 'c' || block[size - 1] != 'c')
            _exit(EXIT_OVERWRITTEN);
    }
    EXPECT(peak_rss() < 64 * MIB);
}

void expect_failure(const Pair &pair)
{
    try {
        EXPECT(!pair.make(huge) && !pair.throws);
    } catch (const std::bad_alloc &) {
        EXPECT(pair.throws);
    }
}

int handler_calls;

void handler_runs_until_it_gives_up()
{
    for (const Pair &pair : pairs) {
        handler_calls = 0;
        std::set_new_handler([] {
            if (++handler_calls == 3)
                std::set_new_handler(nullptr);
        });
        expect_failure(pair);
        EXPECT(handler_calls == 3);
    }
}

void handler_may_throw()
{
    std::set_new_handler([] { throw std::bad_alloc(); });
    for (const Pair &pair : pairs)
        expect_failure(pair);
}

} // namespace

const struct test tests[] = {
    SAME(blocks_are_aligned),
    CASE(blocks_are_aligned, "HP_POOLS=registered"),
    HOLDS(every_delete_is_deferred, "HP_MODE=auto"),
    SAME(handler_runs_until_it_gives_up),
    CASE(handler_runs_until_it_gives_up, "HP_POOLS=registered"),
    SAME(handler_may_throw),
    {},
};

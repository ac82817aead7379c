/* hp::atomic_shared_ptr against what the standard says of std::atomic<std::shared_ptr>. */
#include "support.hpp"

using pointer = std::shared_ptr<counted>;
using atomic = hp::atomic_shared_ptr<counted>;

static bool equivalent(const pointer &a, const pointer &b)
{
    return a == b && !a.owner_before(b) && !b.owner_before(a);
}

static void an_object_dies_with_its_last_reference()
{
    atomic source(std::make_shared<counted>());
    pointer kept = source;
    CHECK(kept.use_count() == 2);
    source = std::make_shared<counted>();
    CHECK(kept.use_count() == 1 && survivors() == 2 && kept->intact());
    kept = source.exchange(std::make_shared<counted>());
    CHECK(counted::alive == 2 && kept.use_count() == 1);
    source = nullptr;
    CHECK(counted::alive == 1 && !source.load());
    atomic(std::move(kept)).load();
    CHECK(counted::alive == 0);
}

/* Two values are the same only if both the pointer and the owner are. */
static void every_kind_of_value_is_told_apart()
{
    pointer owner = std::make_shared<counted>(), other = std::make_shared<counted>();
    const pointer values[] = {
        nullptr, owner, other, {other, owner.get()}, {owner, nullptr}, {pointer(), owner.get()}};
    for (const pointer &held : values)
        for (const pointer &guess : values) {
            atomic source(held);
            pointer expected = guess;
            bool same = &held == &guess;
            CHECK(equivalent(source.load(), held));
            CHECK(source.compare_exchange_strong(expected, other) == same);
            CHECK(equivalent(expected, held) && equivalent(source.load(), same ? other : held));
        }
}

static void no_update_is_lost()
{
    struct number : counted {
        long value = 0;
    };
    hp::atomic_shared_ptr<number> source(std::make_shared<number>());
    std::vector<std::thread> threads(4);
    for (std::thread &thread : threads)
        thread = std::thread([&] {
            for (int i = 0; i < 30000; i++) {
                std::shared_ptr<number> seen = source.load(), next = std::make_shared<number>();
                do {
                    CHECK(seen->intact());
                    next->value = seen->value + 1;
                } while (!source.compare_exchange_weak(seen, next));
            }
        });
    for (std::thread &thread : threads)
        thread.join();
    CHECK(source.load()->value == 120000 && counted::alive == 1);
}

int main()
{
    an_object_dies_with_its_last_reference();
    every_kind_of_value_is_told_apart();
    no_update_is_lost();
    CHECK(hp::atomic_shared_ptr<void>(std::make_shared<int>()).exchange(nullptr));
}

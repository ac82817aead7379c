/* hp::rcu_domain and its companions, against the clauses of <rcu>. */
#include <chrono>
#include <mutex>
#include <stdexcept>

#include "support.hpp"

namespace
{

using region = std::scoped_lock<hp::rcu_domain>;

struct node : counted, hp::rcu_obj_base<node> {
};

struct tallied : counted, hp::rcu_obj_base<tallied, tallying_deleter> {
};

struct small : hp::rcu_obj_base<small> {
    int value;
};

static_assert(sizeof(small) == sizeof(int) && std::is_trivially_copyable_v<small>);
static_assert(!std::is_default_constructible_v<hp::rcu_domain>);
static_assert(!std::is_copy_constructible_v<hp::rcu_domain>);
static_assert(noexcept(hp::rcu_synchronize()) &&noexcept(hp::rcu_barrier()));

void test_regions_nest()
{
    hp::rcu_domain &domain = hp::rcu_default_domain();
    CHECK(&domain == &hp::rcu_default_domain());
    {
        region outer(domain);
        {
            std::unique_lock inner(domain, std::try_to_lock);
            CHECK(inner.owns_lock());
            (new node)->retire({}, domain);
            hp::rcu_retire(new const counted);
            hp::rcu_retire(new counted, [](counted *object) { delete object; });
        }
        CHECK(survivors() == 3);
    }
    hp::rcu_barrier(domain);
    CHECK(counted::alive == 0);
}

template <void (*wait)(hp::rcu_domain &)>
void test_waits_for_a_reader()
{
    std::atomic<bool> entered{false}, leaving{false};
    std::thread reader([&] {
        region held(hp::rcu_default_domain());
        entered = true;
        std::this_thread::sleep_for(std::chrono::milliseconds(50));
        leaving = true;
    });
    while (!entered)
        std::this_thread::yield();
    (new node)->retire();
    wait(hp::rcu_default_domain());
    CHECK(leaving);
    reader.join();
}

void test_retire_takes_any_pointer()
{
    struct incomplete;
    int calls = 0, object = 0, tally = 0;
    auto count = [&calls](const void *) { calls++; };
    hp::rcu_retire(&object, count);
    hp::rcu_retire(&object, count);
    hp::rcu_retire(static_cast<void *>(&object), count);
    hp::rcu_retire(static_cast<incomplete *>(nullptr), count);
    hp::rcu_retire(static_cast<int *>(nullptr));
    hp::rcu_retire(new counted, tallying_deleter{std::make_unique<int>(7), &tally});
    hp::rcu_barrier();
    CHECK(calls == 4 && tally == 7);
}

void test_a_throwing_move_schedules_nothing()
{
    struct unmovable : std::default_delete<counted> {
        unmovable() = default;
        unmovable(const unmovable &other) : std::default_delete<counted>(other)
        {
            throw std::runtime_error("moved");
        }
    };
    counted object;
    bool thrown = false;
    try {
        hp::rcu_retire(&object, unmovable());
    } catch (const std::runtime_error &) {
        thrown = true;
    }
    CHECK(thrown && survivors() == 1);
}

void test_contention()
{
    test_under_contention<node>([](auto &source, auto use) {
        region held(hp::rcu_default_domain());
        use(source.load(std::memory_order_acquire));
    });
}

} // namespace

int main()
{
    for (auto test : {test_regions_nest, test_waits_for_a_reader<hp::rcu_synchronize>,
                      test_waits_for_a_reader<hp::rcu_barrier>, test_retire_takes_any_pointer,
                      test_a_throwing_move_schedules_nothing, test_stateful_deleters<tallied>,
                      test_contention}) {
        test();
        CHECK(survivors() == 0);
    }
}

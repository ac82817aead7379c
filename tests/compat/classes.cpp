/* Uses everything in the released hp.hpp. */
#include <hp.hpp>
#include <mutex>
#include <thread>

#include "../check.h"

static int alive;

struct counted {
    counted()
    {
        alive++;
    }
    ~counted()
    {
        alive--;
    }
};

struct node : counted, hp::hazard_pointer_obj_base<node> {
};

struct entry : counted, hp::rcu_obj_base<entry> {
};

static int survivors()
{
    hp_reclaim();
    return alive;
}

static void hazard_pointers()
{
    std::atomic<node *> shared{new node};
    hp::hazard_pointer first = hp::make_hazard_pointer(), second;
    CHECK(!first.empty() && second.empty());
    node *held = first.protect(shared);
    shared.exchange(new node)->retire();
    hp::swap(first, second);
    CHECK(first.empty() && survivors() == 2);

    first = hp::make_hazard_pointer();
    first.reset_protection(held);
    CHECK(!second.try_protect(held, shared) && second.try_protect(held, shared));
    shared.exchange(nullptr)->retire();
    CHECK(survivors() == 2);
    first.reset_protection();
    CHECK(survivors() == 1);
    std::thread([moved = std::move(second)] { CHECK(!moved.empty()); }).join();
    CHECK(survivors() == 0);
}

static void read_sections()
{
    hp::rcu_domain &domain = hp::rcu_default_domain();
    {
        std::lock_guard<hp::rcu_domain> section(domain);
        CHECK(domain.try_lock());
        (new entry)->retire();
        hp::rcu_retire(new counted);
        hp::rcu_retire(new counted, [](counted *object) { delete object; });
        domain.unlock();
        CHECK(survivors() == 3);
    }
    hp::rcu_synchronize();
    hp::rcu_barrier();
    CHECK(alive == 0);
}

int main() /* NOLINT(bugprone-exception-escape): that fails the test */
{
    hazard_pointers();
    read_sections();
}

/* hp::hazard_pointer and its object base, against the clauses of <hazard_pointer>. */
#include "support.hpp"

static bool out_of_guards;

/* The linker leads the request for any guard but the first few through here. */
/* NOLINTBEGIN(bugprone-reserved-identifier): the linker's names */
extern "C" hp_guard *__real_hp_abi_acquire_guard();

extern "C" hp_guard *__wrap_hp_abi_acquire_guard()
{
    return out_of_guards ? nullptr : __real_hp_abi_acquire_guard();
}
/* NOLINTEND(bugprone-reserved-identifier) */

namespace
{

using hp::hazard_pointer;
using hp::make_hazard_pointer;

struct node : counted, hp::hazard_pointer_obj_base<node> {
    node *child = nullptr;

    ~node() override
    {
        if (child)
            child->retire();
    }
};

struct small : hp::hazard_pointer_obj_base<small> {
    int value;
};

static_assert(sizeof(small) == sizeof(int) && std::is_trivially_copyable_v<small>);
static_assert(!std::is_default_constructible_v<hp::hazard_pointer_obj_base<small>>);
static_assert(sizeof(hazard_pointer) == sizeof(void *));
static_assert(!std::is_copy_constructible_v<hazard_pointer>);
static_assert(!std::is_copy_assignable_v<hazard_pointer>);
static_assert(std::is_nothrow_default_constructible_v<hazard_pointer>);
static_assert(std::is_nothrow_move_constructible_v<hazard_pointer>);
static_assert(std::is_nothrow_move_assignable_v<hazard_pointer>);
static_assert(std::is_nothrow_swappable_v<hazard_pointer>);
static_assert(noexcept(std::declval<small &>().retire()) && !noexcept(make_hazard_pointer()));

/* Returns the only protection of a new, retired node. */
template <class Node = node>
hazard_pointer hold_retired()
{
    hazard_pointer hazard = make_hazard_pointer();
    std::atomic<Node *> source{new Node};
    Node *held = hazard.protect(source);
    CHECK(held == source.exchange(nullptr));
    held->retire();
    return hazard;
}

void test_protection_ends()
{
    CHECK(hazard_pointer().empty());
    hazard_pointer hazard = hold_retired();
    CHECK(survivors() == 1);
    hazard.reset_protection();
    CHECK(survivors() == 0 && !hazard.empty());

    hazard = hold_retired();
    hazard.reset_protection(static_cast<node *>(nullptr));
    CHECK(survivors() == 0);

    hazard = hold_retired();
    CHECK(!hazard.protect(std::atomic<const node *>{nullptr}) && survivors() == 0);

    hold_retired();
    CHECK(survivors() == 0);
}

void test_try_protect()
{
    hazard_pointer hazard = make_hazard_pointer();
    node *stale = new node, *seen = stale;
    std::atomic<node *> source{new node};
    CHECK(!hazard.try_protect(seen, source) && seen == source);
    stale->retire();
    source.exchange(new node)->retire();
    CHECK(survivors() == 1); /* a failure protects neither the old value nor the new */

    seen = source;
    CHECK(hazard.try_protect(seen, source));
    source.exchange(nullptr)->retire();
    CHECK(survivors() == 1 && seen->intact());
    hazard.reset_protection(nullptr);
    CHECK(survivors() == 0);
}

void test_reset_to_an_object()
{
    hazard_pointer hazard = make_hazard_pointer();
    node *object = new node;
    hazard.reset_protection(object);
    object->retire();
    CHECK(survivors() == 1);
}

void test_moves_and_swaps()
{
    hazard_pointer a = hold_retired(), b = hold_retired(), &same = a;
    a = std::move(same);
    CHECK(!a.empty() && survivors() == 2);
    a = std::move(b);
    CHECK(b.empty() && survivors() == 1); // NOLINT(*-use-after-move,*.Move): specified as empty
    hazard_pointer c;
    swap(a, c);
    CHECK(a.empty() && !c.empty() && survivors() == 1);
    c = hazard_pointer();
    CHECK(survivors() == 0);
}

void test_moves_across_threads()
{
    std::vector<hazard_pointer> hazards;
    /* Later threads take over the records of the earlier ones, and must leave their guards be. */
    for (int i = 0; i < 20; i++)
        std::thread([&] { hazards.push_back(hold_retired()); }).join();
    CHECK(survivors() == 20);
    std::thread([moved = std::move(hazards)]() mutable {
        node *object = new node;
        moved[0].protect(std::atomic<node *>{object});
        object->retire();
        moved.resize(1);
        CHECK(survivors() == 1 && object->intact());
    }).join();
    CHECK(survivors() == 0);
}

void test_many()
{
    std::vector<hazard_pointer> hazards(10000);
    for (hazard_pointer &hazard : hazards)
        hazard = hold_retired();
    CHECK(survivors() == 10000);
}

/* An empty base can lie anywhere. One with state has to follow `counted`. */
void test_base_at_an_offset()
{
    using function = void (*)(counted *);
    struct shifted : counted, hp::hazard_pointer_obj_base<shifted, function> {
    };
    static counted *deleted;
    shifted *object = new shifted;
    hp::hazard_pointer_obj_base<shifted, function> *base = object;
    CHECK(static_cast<void *>(base) != object);

    hazard_pointer hazard = make_hazard_pointer();
    hazard.protect(std::atomic<shifted *>{object});
    base->retire([](counted *unprotected) { deleted = unprotected; });
    CHECK(survivors() == 1 && !deleted);
    hazard.reset_protection();
    hp_reclaim();
    CHECK(deleted == object);
    delete object;
}

void test_destructors_that_retire()
{
    node *first = nullptr;
    for (int i = 0; i < 1000; i++) {
        node *parent = new node;
        parent->child = std::exchange(first, parent);
    }
    first->retire();
    CHECK(survivors() == 0);
}

void test_large_objects_go_sooner()
{
    struct large : counted, hp::hazard_pointer_obj_base<large> {
        char bytes[1 << 20];
    };
    for (int i = 0; i < 200; i++)
        (new large)->retire();
    CHECK(counted::alive < 100);
}

void test_cohort()
{
    hp_read_lock();
    {
        hp::hazard_pointer_cohort cohort;
        hazard_pointer hazard = make_hazard_pointer();
        node *object = hazard.protect(std::atomic<node *>{new node});
        object->retire_to_cohort(cohort);
        (new node)->retire();
        CHECK(survivors() == 2 && object->intact());
    }
    CHECK(counted::alive == 1);
    hp_read_unlock();
}

void test_batch()
{
    hazard_pointer batch[9];
    batch[3] = hold_retired();
    hp::make_hazard_pointer_batch(batch);
    CHECK(survivors() == 1);
    for (hazard_pointer &hazard : batch)
        hazard.protect(std::atomic<node *>{new node})->retire();
    CHECK(survivors() == 9);
    hp::clear_hazard_pointer_batch({batch, 4});
    CHECK(survivors() == 5 && batch[3].empty() && !batch[4].empty());
    hp::clear_hazard_pointer_batch(batch);
    std::vector<hazard_pointer> more(100);
    hp::make_hazard_pointer_batch(more);
    CHECK(survivors() == 0 && !more.back().empty());
}

void test_batch_that_fails()
{
    hazard_pointer batch[HP_ABI_GUARDS + 1];
    batch[1] = hold_retired();
    out_of_guards = true;
    try {
        hp::make_hazard_pointer_batch(batch);
        CHECK_THAT("it throws", false);
    } catch (const std::bad_alloc &) {
        CHECK(batch[0].empty() && batch[2].empty() && survivors() == 1);
    }
    hp::make_hazard_pointer_batch({batch, HP_ABI_GUARDS}); /* the guards were given back */
    out_of_guards = false;
}

struct tallied : counted, hp::hazard_pointer_obj_base<tallied, tallying_deleter> {
};

void test_contention()
{
    test_under_contention<node>([](auto &source, auto use) {
        hazard_pointer hazard = make_hazard_pointer();
        use(hazard.protect(source));
    });
}

} // namespace

int main()
{
    for (auto test :
         {test_protection_ends, test_try_protect, test_reset_to_an_object, test_moves_and_swaps,
          test_moves_across_threads, test_many, test_base_at_an_offset,
          test_destructors_that_retire, test_large_objects_go_sooner, test_cohort, test_batch,
          test_batch_that_fails, test_stateful_deleters<tallied>, test_contention}) {
        test();
        CHECK(survivors() == 0);
    }
}

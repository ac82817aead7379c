/* What the tests of hp.hpp share. */
#ifndef SUPPORT_HPP
#define SUPPORT_HPP

#include <hp.hpp>
#include <thread>
#include <vector>

#include "../check.h"

/* Counts its instances. As a first base it moves the others to a non-zero offset. */
struct counted {
    static inline std::atomic<long> alive;
    volatile long canary[5] = {1, 2, 3, 4, 5};

    counted()
    {
        alive++;
    }

    virtual ~counted()
    {
        canary[4] = 0;
        alive--;
    }

    bool intact() const
    {
        return canary[4] == 5;
    }
};

inline long survivors()
{
    hp_reclaim();
    return counted::alive;
}

/* Move-only, and it uses its state after the object, which held it, is gone. */
struct tallying_deleter {
    std::unique_ptr<int> amount;
    int *tally = nullptr;

    void operator()(counted *object) const
    {
        delete object;
        *tally += *amount;
    }
};

template <class Node>
void test_stateful_deleters()
{
    int tally = 0;
    for (int amount : {1, 20, 300})
        (new Node)->retire({std::make_unique<int>(amount), &tally});
    CHECK(survivors() == 0 && tally == 321);
}

/* Threads call `read`, which protects the node in a source and then calls its second argument with
 * it. That replaces and retires the node, so the scans of all threads run while it is held. */
template <class Node, class Read>
void test_under_contention(Read read)
{
    std::atomic<Node *> source{new Node};
    auto use = [&](const Node *held) {
        source.exchange(new Node)->retire();
        CHECK(held->intact());
    };
    std::vector<std::thread> threads(4);
    for (std::thread &thread : threads)
        thread = std::thread([&] {
            for (int i = 0; i < 50000; i++)
                read(source, use);
        });
    for (std::thread &thread : threads)
        thread.join();
    source.load()->retire();
    CHECK(survivors() == 0);
}

#endif

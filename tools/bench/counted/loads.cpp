/* Threads load one atomic shared pointer, read through it and drop their reference. It needs C++20
 * for the standard library's. */
#include <atomic>
#include <hp.hpp>
#include <memory>

#include "crew.h"

namespace
{
template <class Atomic>
void load_repeatedly(worker *self)
{
    ISOLATED static Atomic source{std::make_shared<uint64_t>(1)};
    uint64_t sum = 0;
    worker_begin();
    do
        for (int i = 0; i < BURST; i++)
            sum += *source.load(std::memory_order_acquire);
    while (worker_continues(self));
    self->seen = sum;
}
} // namespace

void measure_hp_shared(const job *job)
{
    crew_run_alone(job, load_repeatedly<hp::atomic_shared_ptr<uint64_t>>);
}

void measure_std_shared(const job *job)
{
    crew_run_alone(job, load_repeatedly<std::atomic<std::shared_ptr<uint64_t>>>);
}

/* The read loops of the C++ holder. */
#include <hp.hpp>

#include "bench.h"

namespace
{
struct item : hp::hazard_pointer_obj_base<item> {
    uint64_t key;
};

/* A holder protects only types with the base class, so the loops read a copy of the node. */
const std::atomic<item *> &copy_of(node **source)
{
    alignas(128) static item copy;
    alignas(128) static std::atomic<item *> link{&copy};
    copy.key = (*source)->key;
    return *static_cast<std::atomic<item *> *>(checked(&link));
}
} // namespace

uint64_t read_holder_held(node **source, long count)
{
    const auto &link = copy_of(source);
    hp::hazard_pointer holder = hp::make_hazard_pointer();
    uint64_t sum = 0;
    for (; count; count--) {
        sum += holder.protect(link)->key;
        holder.reset_protection();
    }
    return sum;
}

uint64_t read_holder_made(node **source, long count)
{
    const auto &link = copy_of(source);
    uint64_t sum = 0;
    for (; count; count--) {
        hp::hazard_pointer holder = hp::make_hazard_pointer();
        sum += holder.protect(link)->key;
    }
    return sum;
}

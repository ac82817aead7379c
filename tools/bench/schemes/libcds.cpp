/* libcds's cds::gc::HP. A thread keeps its guards, and does not take them for each operation. */
#include <boost/optional.hpp>

#include <cds/gc/hp.h>
#include <cds/init.h>

#include "scheme.h"

enum { NODE_BYTES = sizeof(node), BATCH = 256 };

struct local {
    boost::optional<cds::gc::HP::GuardArray<SLOTS>> guards;
};

static void start(unsigned threads)
{
    cds::Initialize();
    cds::gc::hp::smr::construct(SLOTS, threads, BATCH);
}

INLINE void attach(local *self)
{
    cds::threading::Manager::attachThread();
    self->guards.emplace();
}

INLINE void detach(local *self)
{
    self->guards.reset();
    cds::threading::Manager::detachThread();
}

INLINE void enter(local *)
{
}

INLINE void leave(local *self, unsigned slots)
{
    for (unsigned slot = 0; slot < slots; slot++)
        self->guards->clear(slot);
}

INLINE node *protect(local *self, unsigned slot, node **source, links kind)
{
    return self->guards->protect(slot, *reinterpret_cast<std::atomic<node *> *>(source),
                                 [kind](node *link) { return target(link, kind); });
}

INLINE node *allocate(local *)
{
    return allocate_bytes(NODE_BYTES);
}

INLINE void retire(local *, node *block)
{
    cds::gc::HP::retire(block, free);
}

INLINE uint64_t pending(local *)
{
    return cds::gc::hp::smr::tls()->retired_.size();
}

#include "workloads.inc"

DEFINE_SCHEME(libcds);

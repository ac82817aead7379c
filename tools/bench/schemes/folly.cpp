/* folly's hazard pointers, in its default domain. A thread keeps its holders. This file is empty
 * for a tool that is not given folly's headers. */
#if __has_include(<folly/synchronization/Hazptr.h>)
#include <folly/synchronization/Hazptr.h>
#include <optional>

#include "scheme.h"

struct release {
    void operator()(void *block) const
    {
        free(block);
    }
};

/* The node follows it, so that finding one from the other takes no test for NULL. */
struct header : folly::hazptr_obj_base<header, std::atomic, release> {
};

enum { NODE_BYTES = sizeof(header) + sizeof(node) };

struct local {
    std::optional<folly::hazptr_array<SLOTS>> holders;
};

INLINE header *header_of(node *block)
{
    return reinterpret_cast<header *>(reinterpret_cast<uintptr_t>(block) - sizeof(header));
}

static void start(unsigned)
{
}

INLINE void attach(local *self)
{
    self->holders = folly::make_hazard_pointer_array<SLOTS>();
}

INLINE void detach(local *self)
{
    self->holders.reset();
}

INLINE void enter(local *)
{
}

INLINE void leave(local *self, unsigned slots)
{
    for (uint8_t slot = 0; slot < slots; slot++)
        (*self->holders)[slot].reset_protection();
}

INLINE node *protect(local *self, unsigned slot, node **source, links kind)
{
    return (*self->holders)[static_cast<uint8_t>(slot)].protect(
        *reinterpret_cast<std::atomic<node *> *>(source),
        [kind](node *link) { return header_of(target(link, kind)); });
}

INLINE node *allocate(local *)
{
    return reinterpret_cast<node *>(new (allocate_bytes(NODE_BYTES)) header + 1);
}

INLINE void retire(local *, node *block)
{
    header_of(block)->retire();
}

INLINE uint64_t pending(local *)
{
    fail("folly does not tell how many blocks are pending");
}

#include "workloads.inc"

DEFINE_SCHEME(folly);
#endif
